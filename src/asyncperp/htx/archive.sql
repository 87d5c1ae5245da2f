-- HTX's tables in the archive. archive/schema.sql tells how to change them.

-- Format 1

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

-- Format 2

ALTER TABLE htx_orders ADD COLUMN real_profit DECIMAL_TEXT;
ALTER TABLE htx_fills ADD COLUMN deduction_currency TEXT;
ALTER TABLE htx_fills ADD COLUMN deduction_amount DECIMAL_TEXT;
