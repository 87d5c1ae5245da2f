-- WOO X Pro's tables in the archive. archive/schema.sql tells how to change them.

-- Format 1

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

-- Format 2
ALTER TABLE wooxpro_fills ADD COLUMN occurrence INTEGER DEFAULT 0;
