-- The books of window.py and accounts.py, kept in Redis. Those files give the reasons.
-- Times are seconds on Redis's own clock. Every key has the hash tag of KEYS[1].
local epoch = KEYS[1]
local q = cjson.decode(ARGV[1])
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6
local LINK_LIFE = 7 * 86400

local function text(number) return string.format('%.6f', number) end

local function key(...) return q.prefix .. table.concat({...}, ':') end

local owner = redis.call('GET', key(q.account, 'uid')) or q.account
for _, name in ipairs(q.keys) do
  redis.call('SET', key(name, 'uid'), owner, 'EX', LINK_LIFE)
  redis.call('SADD', key(owner, 'keys'), name)
  redis.call('EXPIRE', key(owner, 'keys'), LINK_LIFE)
end
local former_names = redis.call('SMEMBERS', key(owner, 'keys'))
local window = key(q.public and 'ip' or owner, q.bucket)
local permits, state, lines = window .. ':permits', window .. ':state', window .. ':lines'

local function read(field, default)
  return tonumber(redis.call('HGET', state, field)) or default
end

local function pause_until(time)
  redis.call('HSET', state, 'paused_until', text(math.max(read('paused_until', 0), time)))
end

local function keep(seconds)
  for _, name in ipairs({permits, state, lines}) do
    if redis.call('TTL', name) < seconds then redis.call('EXPIRE', name, math.ceil(seconds)) end
  end
end

local function adopt(earlier)
  if redis.call('EXISTS', earlier .. ':state') == 0 then return end
  local paused_until = tonumber(redis.call('HGET', earlier .. ':state', 'paused_until')) or 0
  redis.call('HINCRBY', state, 'taken', redis.call('ZCARD', earlier .. ':permits'))
  redis.call('ZUNIONSTORE', permits, 2, permits, earlier .. ':permits', 'AGGREGATE', 'MAX')
  redis.call('DEL', earlier .. ':permits', earlier .. ':state')
  pause_until(paused_until)
  keep(paused_until - now + 1)
end

local function share()
  return math.min(1, read('cut', 1) + math.max(0, (now - read('cut_at', 0)) / q.period - 5) / 40)
end

local function reserve_of(allowance)
  return allowance >= 24 and math.min(math.floor(allowance / 12), 24) or 0
end

local function return_of(index)
  if index < 0 then return now end
  return tonumber(redis.call('ZRANGE', permits, index, index, 'WITHSCORES')[2])
    or now + q.lease + q.period
end

local function place()
  local others, since = {}, now
  local stored = redis.call('HGETALL', lines)
  for i = 1, #stored, 2 do
    local line = cjson.decode(stored[i + 1])
    line.seen = tonumber(line.seen)
    line.since = now - line.seen < 2 * q.poll and tonumber(line.since)
    if now - line.seen >= 2 * q.period then
      redis.call('HDEL', lines, stored[i])
    elseif stored[i] == q.line then
      since = line.since or now
    else
      table.insert(others, line)
    end
  end
  local ahead, bulk_lines = 0, 1
  for _, line in ipairs(others) do
    if line.bulk then bulk_lines = bulk_lines + 1 end
    if line.since and (line.bulk == q.bulk and line.since < since or q.bulk and not line.bulk) then
      ahead = ahead + 1
    end
  end
  return since, ahead, bulk_lines
end

local function for_bulk(allowance, excess, bulk_lines)
  local reserve = reserve_of(allowance)
  local run = now < read('longest_run_until', 0) and read('longest_run', 0) or 0
  local crowded = run > math.max(1, reserve)
  local at_once = crowded and 2 or math.max(run, math.min(1, reserve))
  excess = excess + math.min(at_once, math.floor(allowance / 4))
  local free_at = now
  for nth = 0, reserve do
    free_at = math.max(free_at, return_of(excess + nth) - nth * q.period / math.max(1, reserve))
  end
  return free_at, (crowded or allowance < q.count) and allowance / q.period / bulk_lines or 0
end

local function note_single()
  local reserve = math.max(1, reserve_of(q.count))
  local drained = (now - read('run_at', 0)) * 1.1 * reserve / q.period
  local run = math.min(math.max(0, read('run', 0) - drained) + 1, reserve + 2)
  redis.call('HSET', state, 'run', text(run), 'run_at', text(now))
  run = math.floor(run + 0.5)
  if run >= read('longest_run', 0) or now >= read('longest_run_until', 0) then
    redis.call('HSET', state, 'longest_run', run, 'longest_run_until', text(now + 2 * q.period))
  end
end

local function ask()
  local banned = redis.call('PTTL', key(owner, 'ban'))
  for _, name in ipairs(former_names) do
    banned = math.max(banned, redis.call('PTTL', key(name, 'ban')))
  end
  if banned > 0 then return {banned = banned / 1000} end

  -- Books without an epoch are new or were lost, so any permit may be out: sit out one window.
  redis.call('SET', epoch, text(now), 'NX')
  local open_at = math.min(now, tonumber(redis.call('GET', epoch))) + q.period + q.quarantine

  redis.call('ZREMRANGEBYSCORE', permits, '-inf', text(now))
  local since, ahead, bulk_lines = place()
  local foreign = now < read('foreign_until', 0) and read('foreign', 0) * 1.25 + 1 or 0
  local allowance = math.max(1, math.floor(q.count * share() - foreign))
  local out = redis.call('ZCARD', permits)
  local excess, free_at, pace = out + ahead - allowance, nil, nil
  if q.bulk then
    free_at, pace = for_bulk(allowance, excess, bulk_lines)
  else
    free_at, pace = return_of(excess), allowance < q.count and allowance / q.period or 0
  end
  local answer = {wait = math.max(free_at, open_at, read('paused_until', 0)) - now, pace = pace}
  answer.paused = read('paused_until', 0) - now
  local line = {bulk = q.bulk, seen = text(now), since = answer.wait > 0 and text(since) or ''}
  redis.call('HSET', lines, q.line, cjson.encode(line))
  if answer.wait <= 0 then
    redis.call('ZADD', permits, text(now + q.lease + q.period), q.permit)
    answer.expired, answer.window = redis.call('HINCRBY', state, 'taken', 1) - 1 - out, window
    if not q.bulk then note_single() end
  end
  return answer
end

local function settle()
  if q.hold > 0 then
    redis.call('ZADD', permits, text(now + q.hold), q.permit)
  else
    redis.call('ZREM', permits, q.permit)
  end
  local foreign, ours = 0, read('taken', 0) - q.expired
  if q.remaining ~= cjson.null and not q.refused and ours > 0 and q.window == window then
    foreign = q.count - q.remaining - ours
  end
  if foreign > 0 and (foreign >= read('foreign', 0) or now >= read('foreign_until', 0)) then
    redis.call('HSET', state, 'foreign', foreign, 'foreign_until', text(now + 2 * q.period))
  end
  if q.refused and now - read('cut_at', 0) >= q.period then
    redis.call('HSET', state, 'cut', text(0.7 * share()), 'cut_at', text(now))
  end
  if q.refused or (foreign > 0 and q.remaining == 0) then pause_until(now + q.pause) end
  if q.ban > math.max(0, redis.call('TTL', key(owner, 'ban'))) then
    redis.call('SET', key(owner, 'ban'), 1, 'EX', math.ceil(q.ban))
  end
  return {}
end

for _, name in ipairs(former_names) do adopt(key(name, q.bucket)) end
local answer = q.line and ask() or settle()
keep(60 + 45 * q.period + (q.pause or 0))
return cjson.encode(answer)
