-- Format version 1. Files of this format exist: change it only with a new version and a migration.
--
-- SQLite stores a type that ends in TEXT as text, and one that ends in INTEGER as an integer.
-- The first word tells an export what the value means.

CREATE TABLE coverage (
    venue TEXT NOT NULL, account_id TEXT NOT NULL, kind TEXT NOT NULL,
    contract TEXT NOT NULL,  -- '*' for the whole account
    start_at MS_INTEGER NOT NULL, end_at MS_INTEGER NOT NULL,
    PRIMARY KEY (venue, account_id, kind, contract, start_at)
) WITHOUT ROWID;

CREATE TABLE open_orders (
    venue TEXT NOT NULL, account_id TEXT NOT NULL, kind TEXT NOT NULL, contract TEXT NOT NULL,
    order_id TEXT NOT NULL, created_at MS_INTEGER NOT NULL,
    missing_since MS_INTEGER,  -- when it was first neither open nor in history
    lost BOOL_INTEGER NOT NULL DEFAULT 0,  -- no longer looked for
    raw TEXT NOT NULL,
    PRIMARY KEY (venue, account_id, kind, contract, order_id)
) WITHOUT ROWID;

CREATE TABLE delisted (  -- the venue says that the contract does not exist
    venue TEXT NOT NULL, account_id TEXT NOT NULL, kind TEXT NOT NULL, contract TEXT NOT NULL,
    PRIMARY KEY (venue, account_id, kind, contract)
) WITHOUT ROWID;

CREATE TABLE htx_orders (
    account_id TEXT NOT NULL, contract TEXT NOT NULL, created_at MS_INTEGER NOT NULL,
    updated_at MS_INTEGER, order_id TEXT, type TEXT, side TEXT, state TEXT, id TEXT,
    contract_code TEXT, margin_mode TEXT, position_side TEXT, order_source TEXT,
    volume DECIMAL_TEXT, price DECIMAL_TEXT, price_match TEXT, reduce_only BOOL_INTEGER,
    tp_trigger_price DECIMAL_TEXT, tp_order_price DECIMAL_TEXT, tp_type TEXT,
    tp_trigger_price_type TEXT, sl_trigger_price DECIMAL_TEXT, sl_order_price DECIMAL_TEXT,
    sl_type TEXT, sl_trigger_price_type TEXT, client_order_id TEXT, contract_type TEXT,
    time_in_force TEXT, lever_rate INTEGER, trade_avg_price DECIMAL_TEXT, trade_volume DECIMAL_TEXT,
    trade_turnover DECIMAL_TEXT, fee DECIMAL_TEXT, fee_currency TEXT, profit DECIMAL_TEXT,
    price_protect BOOL_INTEGER, cancel_reason TEXT, cancel_volume DECIMAL_TEXT,
    self_match_prevent TEXT, fee_paid DECIMAL_TEXT,
    key TEXT NOT NULL, raw TEXT NOT NULL,
    PRIMARY KEY (account_id, contract, key)
);
CREATE INDEX htx_orders_by_time ON htx_orders (created_at);

CREATE TABLE htx_algo_orders (
    account_id TEXT NOT NULL, contract TEXT NOT NULL, created_at MS_INTEGER NOT NULL,
    updated_at MS_INTEGER, algo_id TEXT, type TEXT, side TEXT, state TEXT, id TEXT,
    contract_code TEXT, margin_mode TEXT, position_side TEXT, order_source TEXT,
    volume DECIMAL_TEXT, price DECIMAL_TEXT, price_match TEXT, reduce_only BOOL_INTEGER,
    tp_trigger_price DECIMAL_TEXT, tp_order_price DECIMAL_TEXT, tp_type TEXT,
    tp_trigger_price_type TEXT, sl_trigger_price DECIMAL_TEXT, sl_order_price DECIMAL_TEXT,
    sl_type TEXT, sl_trigger_price_type TEXT, algo_client_order_id TEXT, trigger_price DECIMAL_TEXT,
    trigger_price_type TEXT, active_price DECIMAL_TEXT, callback_rate DECIMAL_TEXT,
    order_price_type TEXT, actual_volume DECIMAL_TEXT, actual_price DECIMAL_TEXT,
    actual_at MS_INTEGER, relation_order_id TEXT,
    key TEXT NOT NULL, raw TEXT NOT NULL,
    PRIMARY KEY (account_id, contract, key)
);
CREATE INDEX htx_algo_orders_by_time ON htx_algo_orders (created_at);

CREATE TABLE htx_fills (
    account_id TEXT NOT NULL, contract TEXT NOT NULL, created_at MS_INTEGER NOT NULL,
    updated_at MS_INTEGER, order_id TEXT, trade_id TEXT, type TEXT, side TEXT, id TEXT,
    contract_code TEXT, margin_mode TEXT, position_side TEXT, order_source TEXT,
    client_order_id TEXT, contract_type TEXT, order_type TEXT, role TEXT, trade_price DECIMAL_TEXT,
    trade_volume DECIMAL_TEXT, trade_turnover DECIMAL_TEXT, trade_fee DECIMAL_TEXT,
    fee_currency TEXT, deduction_price DECIMAL_TEXT, profit DECIMAL_TEXT, fee_paid DECIMAL_TEXT,
    key TEXT NOT NULL, raw TEXT NOT NULL,
    PRIMARY KEY (account_id, contract, key)
);
CREATE INDEX htx_fills_by_time ON htx_fills (created_at);
CREATE INDEX htx_fills_by_order ON htx_fills (order_id);

CREATE TABLE htx_bills (
    account_id TEXT NOT NULL, contract TEXT NOT NULL, created_at MS_INTEGER NOT NULL,
    type TEXT, id TEXT, contract_code TEXT, margin_mode TEXT, currency TEXT, amount DECIMAL_TEXT,
    key TEXT NOT NULL, raw TEXT NOT NULL,
    PRIMARY KEY (account_id, contract, key)
);
CREATE INDEX htx_bills_by_time ON htx_bills (created_at);

CREATE TABLE htx_legacy_orders (
    account_id TEXT NOT NULL, contract TEXT NOT NULL, created_at MS_INTEGER NOT NULL,
    updated_at MS_INTEGER, order_id TEXT, direction TEXT, status INTEGER, order_id_str TEXT,
    volume DECIMAL_TEXT, order_price_type TEXT, symbol TEXT, contract_code TEXT, margin_mode TEXT,
    margin_account TEXT, offset TEXT, lever_rate INTEGER, order_type INTEGER, order_source TEXT,
    price DECIMAL_TEXT, trade_volume DECIMAL_TEXT, trade_turnover DECIMAL_TEXT,
    trade_avg_price DECIMAL_TEXT, margin_frozen DECIMAL_TEXT, profit DECIMAL_TEXT, fee DECIMAL_TEXT,
    fee_asset TEXT, query_id TEXT, margin_asset TEXT, real_profit DECIMAL_TEXT,
    liquidation_type TEXT, is_tpsl BOOL_INTEGER, reduce_only BOOL_INTEGER, canceled_source TEXT,
    self_match_prevent INTEGER, self_match_prevent_new TEXT, fee_paid DECIMAL_TEXT,
    key TEXT NOT NULL, raw TEXT NOT NULL,
    PRIMARY KEY (account_id, contract, key)
);
CREATE INDEX htx_legacy_orders_by_time ON htx_legacy_orders (created_at);

CREATE TABLE htx_legacy_algo_orders (
    account_id TEXT NOT NULL, contract TEXT NOT NULL, created_at MS_INTEGER NOT NULL,
    updated_at MS_INTEGER, order_id TEXT, direction TEXT, status INTEGER, order_id_str TEXT,
    volume DECIMAL_TEXT, order_price_type TEXT, symbol TEXT, contract_code TEXT, margin_mode TEXT,
    margin_account TEXT, offset TEXT, lever_rate INTEGER, order_type INTEGER, order_source TEXT,
    canceled_at MS_INTEGER, callback_rate DECIMAL_TEXT, active_price DECIMAL_TEXT,
    is_active BOOL_INTEGER, market_limit_price DECIMAL_TEXT, formula_price DECIMAL_TEXT,
    triggered_price DECIMAL_TEXT, real_volume DECIMAL_TEXT, relation_order_id TEXT,
    reduce_only BOOL_INTEGER, fail_code INTEGER, fail_reason TEXT,
    key TEXT NOT NULL, raw TEXT NOT NULL,
    PRIMARY KEY (account_id, contract, key)
);
CREATE INDEX htx_legacy_algo_orders_by_time ON htx_legacy_algo_orders (created_at);

CREATE TABLE wooxpro_orders (
    account_id TEXT NOT NULL, contract TEXT NOT NULL, created_at MS_INTEGER NOT NULL,
    updated_at MS_INTEGER, order_id TEXT, type TEXT, side INTEGER, state INTEGER,
    client_order_id TEXT, symbol TEXT, size DECIMAL_TEXT, leverage DECIMAL_TEXT, open_type TEXT,
    position_mode TEXT, trigger_price DECIMAL_TEXT, preset_take_profit_price DECIMAL_TEXT,
    preset_take_profit_price_type INTEGER, preset_stop_loss_price DECIMAL_TEXT,
    preset_stop_loss_price_type INTEGER, account TEXT, price DECIMAL_TEXT, deal_size DECIMAL_TEXT,
    deal_avg_price DECIMAL_TEXT, execution_price TEXT, executive_order_id TEXT,
    activation_price DECIMAL_TEXT, activation_price_type INTEGER, callback_rate DECIMAL_TEXT,
    key TEXT NOT NULL, raw TEXT NOT NULL,
    PRIMARY KEY (account_id, contract, key)
);
CREATE INDEX wooxpro_orders_by_time ON wooxpro_orders (created_at);

CREATE TABLE wooxpro_fills (
    account_id TEXT NOT NULL, contract TEXT NOT NULL, created_at MS_INTEGER NOT NULL,
    order_id TEXT, trade_id TEXT, side INTEGER, symbol TEXT, price DECIMAL_TEXT, vol DECIMAL_TEXT,
    exec_type TEXT, profit BOOL_INTEGER, realised_profit DECIMAL_TEXT, paid_fees DECIMAL_TEXT,
    account TEXT, fee_paid DECIMAL_TEXT,
    key TEXT NOT NULL, raw TEXT NOT NULL,
    PRIMARY KEY (account_id, contract, key)
);
CREATE INDEX wooxpro_fills_by_time ON wooxpro_fills (created_at);
CREATE INDEX wooxpro_fills_by_order ON wooxpro_fills (order_id);

CREATE TABLE wooxpro_bills (
    account_id TEXT NOT NULL, contract TEXT NOT NULL, created_at MS_INTEGER NOT NULL,
    tran_id TEXT, type TEXT, symbol TEXT, flow_type INTEGER, amount DECIMAL_TEXT, asset TEXT,
    account TEXT, occurrence INTEGER,
    key TEXT NOT NULL, raw TEXT NOT NULL,
    PRIMARY KEY (account_id, contract, key)
);
CREATE INDEX wooxpro_bills_by_time ON wooxpro_bills (created_at);
