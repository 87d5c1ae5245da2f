"""HTX's allowances. Both clients of one UID draw on the same ones."""

from asyncperp._limits.bucket import bucket

READ = bucket("htx.read", 72, 3)
TRADE = bucket("htx.trade", 72, 3)
PUBLIC = bucket("htx.public", 240, 3, public=True)

# Each strategy endpoint has its own 5 a second, and is taken to count as a trade as well.
TRAILING = bucket("htx.trailing", 5, 1)
TRAILING_CANCEL = bucket("htx.trailing_cancel", 5, 1)
TRAILING_CANCEL_ALL = bucket("htx.trailing_cancel_all", 5, 1)
OTHER_STRATEGY = bucket("htx.other_strategy", 5, 1)
ASSET_MODE = bucket("htx.asset_mode", 1, 10)
# Only `request` reaches these three.
LEGACY_LEVERAGE = bucket("htx.legacy_leverage", 1, 3)
LEGACY_TRANSFER = bucket("htx.legacy_transfer", 10, 60)
ELEMENTS = bucket("htx.elements", 20, 2, public=True)

MARKET = bucket("htx.market", 800, 1, public=True)
# The venue counts these two for each socket. Counting them for the whole IP address is safe.
SUBSCRIBE = bucket("htx.subscribe", 40, 1, public=True)
SOCKET_REQUEST = bucket("htx.socket_request", 50, 1, public=True)
# The venue states no limit on new connections.
CONNECT = bucket("htx.connect", 10, 1, public=True)
