-- The books of ledger.py, kept in Redis. Times are seconds on Redis's own clock.
local permits, state, lines, ban, epoch = unpack(KEYS)
local q = cjson.decode(ARGV[1])
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6

local function text(number) return string.format('%.6f', number) end

local function read(field, default)
  return tonumber(redis.call('HGET', state, field)) or default
end

local function keep(seconds)
  for _, key in ipairs({permits, state, lines}) do
    if redis.call('TTL', key) < seconds then redis.call('EXPIRE', key, math.ceil(seconds)) end
  end
end

local function share()
  return math.min(1, read('cut', 1) + math.max(0, (now - read('cut_at', 0)) / q.period - 5) / 40)
end

local function take()
  local banned = redis.call('PTTL', ban)
  if banned > 0 then return {banned = banned / 1000} end

  -- Books without an epoch are new or were lost, so any permit may be out: sit out one window.
  redis.call('SET', epoch, text(now), 'NX')
  local open_at = math.min(now, tonumber(redis.call('GET', epoch))) + q.period + q.quarantine

  redis.call('ZREMRANGEBYSCORE', permits, '-inf', text(now))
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
  local ahead, bulk_lines, singles_about = 0, 1, false
  for _, line in ipairs(others) do
    if line.bulk then bulk_lines = bulk_lines + 1 else singles_about = true end
    if line.since and (line.bulk == q.bulk and line.since < since or q.bulk and not line.bulk) then
      ahead = ahead + 1
    end
  end

  local foreign = now < read('foreign_until', 0) and read('foreign', 0) * 1.25 + 1 or 0
  local allowance = math.max(1, math.floor(q.count * share() - foreign))
  local slowed = allowance < q.count
  local kept_back, pace = 0, slowed and allowance / q.period or 0
  if q.bulk and (singles_about or slowed) then pace = allowance / q.period / bulk_lines end
  if q.bulk then
    kept_back = singles_about and math.min(2, math.floor(allowance / 4))
      or math.min(1, math.floor(allowance / 24))
  end

  local out = redis.call('ZCARD', permits)
  local excess, free_at = out + ahead + kept_back - allowance, now
  if excess >= 0 then
    free_at = tonumber(redis.call('ZRANGE', permits, excess, excess, 'WITHSCORES')[2])
      or now + q.period
  end
  local answer = {wait = math.max(free_at, open_at, read('paused_until', 0)) - now, pace = pace}
  answer.paused = read('paused_until', 0) - now
  local line = {bulk = q.bulk, seen = text(now), since = answer.wait > 0 and text(since) or ''}
  redis.call('HSET', lines, q.line, cjson.encode(line))
  if answer.wait <= 0 then
    redis.call('ZADD', permits, text(now + q.lease + q.period), q.permit)
    answer.expired = redis.call('HINCRBY', state, 'taken', 1) - 1 - out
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
  if q.remaining ~= cjson.null and not q.refused and ours > 0 then
    foreign = q.count - q.remaining - ours
  end
  if foreign > 0 and (foreign >= read('foreign', 0) or now >= read('foreign_until', 0)) then
    redis.call('HSET', state, 'foreign', foreign, 'foreign_until', text(now + 2 * q.period))
  end
  if q.refused and now - read('cut_at', 0) >= q.period then
    redis.call('HSET', state, 'cut', text(0.7 * share()), 'cut_at', text(now))
  end
  if q.refused or (foreign > 0 and q.remaining == 0) then
    redis.call('HSET', state, 'paused_until', text(math.max(read('paused_until', 0), now + q.pause)))
  end
  if q.ban > 0 then redis.call('SET', ban, 1, 'EX', math.ceil(q.ban)) end
  return {}
end

local answer = q.line and take() or settle()
keep(60 + 45 * q.period + (q.pause or 0))
return cjson.encode(answer)
