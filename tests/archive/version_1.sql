-- An archive as format version 1 wrote it. Every later release must read it. Never edit it.
PRAGMA application_id = 1885696624;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE coverage (
    venue TEXT NOT NULL, account_id TEXT NOT NULL, kind TEXT NOT NULL,
    contract TEXT NOT NULL,  -- '*' for the whole account
    start_at MS_INTEGER NOT NULL, end_at MS_INTEGER NOT NULL,
    PRIMARY KEY (venue, account_id, kind, contract, start_at)
) WITHOUT ROWID;
INSERT INTO "coverage" VALUES('htx','1','algo_orders','*',1795910400041,1796083140041);
INSERT INTO "coverage" VALUES('htx','1','bills','*',1795910400041,1796083140041);
INSERT INTO "coverage" VALUES('htx','1','fills','*',1795910400041,1796083140041);
INSERT INTO "coverage" VALUES('htx','1','orders','BTC-USDT',1795910400041,1796083140041);
INSERT INTO "coverage" VALUES('htx-legacy','1','algo_orders','BTC-USDT',1795910400000,1796083140000);
INSERT INTO "coverage" VALUES('htx-legacy','1','orders','BTC-USDT',1795910400000,1796083140000);
INSERT INTO "coverage" VALUES('wooxpro','2','bills','*',1795910400958,1796083140958);
INSERT INTO "coverage" VALUES('wooxpro','2','fills','BTCUSDT',1795910400958,1796083140958);
INSERT INTO "coverage" VALUES('wooxpro','2','orders','BTCUSDT',1795910400958,1796083140958);
CREATE TABLE delisted (  -- the venue says that the contract does not exist
    venue TEXT NOT NULL, account_id TEXT NOT NULL, kind TEXT NOT NULL, contract TEXT NOT NULL,
    PRIMARY KEY (venue, account_id, kind, contract)
) WITHOUT ROWID;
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
INSERT INTO "htx_algo_orders" VALUES('1','BTC-USDT',1795996800000,1795996800000,'1883239140538974212','trailing_stop','sell','canceled','1883239140556800003','BTC-USDT','isolated','long','web','1',NULL,NULL,1,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'66000','0.01','optimal_5',NULL,NULL,NULL,NULL,'trailing_stop:1883239140556800003','{"id":"1883239140556800003","contract_code":"BTC-USDT","side":"sell","position_side":"long","margin_mode":"isolated","order_source":"web","created_time":"1795996800000","updated_time":"1795996800000","algo_id":"1883239140538974212","volume":"1","type":"trailing_stop","state":"canceled","active_price":"66000","callback_rate":"0.01","order_price_type":"optimal_5","reduce_only":true}');
CREATE TABLE htx_bills (
    account_id TEXT NOT NULL, contract TEXT NOT NULL, created_at MS_INTEGER NOT NULL,
    type TEXT, id TEXT, contract_code TEXT, margin_mode TEXT, currency TEXT, amount DECIMAL_TEXT,
    key TEXT NOT NULL, raw TEXT NOT NULL,
    PRIMARY KEY (account_id, contract, key)
);
INSERT INTO "htx_bills" VALUES('1','BTC-USDT',1795996800000,'6','1883239140556800002','BTC-USDT','isolated','USDT','-0.012','1883239140556800002','{"id":"1883239140556800002","type":"6","currency":"USDT","amount":"-0.012","contract_code":"BTC-USDT","margin_mode":"isolated","created_time":"1795996800000"}');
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
INSERT INTO "htx_fills" VALUES('1','BTC-USDT',1795996800000,1795996800000,'11','140556800001','limit','buy','1883239140556800001','BTC-USDT','isolated','long','web',NULL,'swap','1','MAKER','60000','1','60','0.012','USDT',NULL,'0','0.012','1883239140556800001','{"id":"1883239140556800001","contract_code":"BTC-USDT","side":"buy","position_side":"long","margin_mode":"isolated","order_source":"web","created_time":"1795996800000","updated_time":"1795996800000","order_id":"11","trade_id":"140556800001","order_type":"1","type":"limit","role":"MAKER","trade_price":"60000","trade_volume":"1","trade_turnover":"60","fee_currency":"USDT","trade_fee":"0.012","deduction_price":"","profit":"0","contract_type":"swap"}');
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
INSERT INTO "htx_legacy_algo_orders" VALUES('1','BTC-USDT',1795996800000,1795996800000,'1883239140538974212','sell',6,'1883239140538974212','1.000000000000000000','optimal_5','BTC','BTC-USDT','isolated','BTC-USDT','close',10,1,'web',1795996800000,'0.010000000000000000','66000.000000000000000000',0,NULL,NULL,NULL,'0.000000000000000000',NULL,1,NULL,NULL,'1883239140538974212','{"order_id":1883239140538974200,"order_id_str":"1883239140538974212","symbol":"BTC","contract_code":"BTC-USDT","margin_mode":"isolated","margin_account":"BTC-USDT","direction":"sell","offset":"close","lever_rate":10,"volume":1.000000000000000000,"status":6,"order_type":1,"order_source":"web","created_at":1795996800000,"order_price_type":"optimal_5","callback_rate":0.010000000000000000,"active_price":66000.000000000000000000,"is_active":0,"reduce_only":1,"canceled_at":1795996800000,"fail_code":null,"fail_reason":null,"triggered_price":null,"relation_order_id":"-1","update_time":1795996800000,"market_limit_price":null,"formula_price":null,"real_volume":0.000000000000000000}');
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
INSERT INTO "htx_legacy_orders" VALUES('1','BTC-USDT',1795996800000,1795996800000,'11','buy',6,'11','1.000000000000000000','1','BTC','BTC-USDT','isolated','BTC-USDT','open',10,1,'web','60000.000000000000000000','1.000000000000000000','60.000000000000000000','60000.000000000000000000','0.000000000000000000','0.000000000000000000','-0.012000000000000000','USDT','1883239140556800000','USDT','0.000000000000000000','0',0,0,NULL,NULL,'cancel_taker','0.012000000000000000','11','{"query_id":1883239140556800000,"order_id":11,"order_id_str":"11","symbol":"BTC","contract_code":"BTC-USDT","margin_mode":"isolated","margin_account":"BTC-USDT","direction":"buy","offset":"open","lever_rate":10,"volume":1.000000000000000000,"status":6,"order_type":1,"order_source":"web","price":60000.000000000000000000,"margin_frozen":0.000000000000000000,"profit":0.000000000000000000,"trade_volume":1.000000000000000000,"trade_turnover":60.000000000000000000,"trade_avg_price":60000.000000000000000000,"fee":-0.012000000000000000,"fee_asset":"USDT","create_date":1795996800000,"update_time":1795996800000,"order_price_type":1,"liquidation_type":"0","margin_asset":"USDT","is_tpsl":0,"real_profit":0.000000000000000000,"reduce_only":0,"canceled_source":null,"self_match_prevent_new":"cancel_taker"}');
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
INSERT INTO "htx_orders" VALUES('1','BTC-USDT',1795996800000,1795996800000,'11','limit','buy','filled','1883239140556800000','BTC-USDT','isolated','long','web','1','60000',NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'11','swap','gtc',10,'60000','1','60','-0.012','USDT','0',0,NULL,NULL,'cancel_taker','0.012','11','{"id":"1883239140556800000","contract_code":"BTC-USDT","side":"buy","position_side":"long","margin_mode":"isolated","order_source":"web","created_time":"1795996800000","updated_time":"1795996800000","order_id":"11","client_order_id":"11","type":"limit","price":"60000","volume":"1","state":"filled","profit":"0","price_match":null,"lever_rate":10,"reduce_only":false,"time_in_force":"gtc","tp_trigger_price":"","tp_order_price":"","tp_type":null,"tp_trigger_price_type":null,"sl_trigger_price":"","sl_order_price":"","sl_type":null,"sl_trigger_price_type":null,"trade_avg_price":"60000","trade_volume":"1","trade_turnover":"60","fee_currency":"USDT","fee":"-0.012","price_protect":false,"contract_type":"swap","cancel_reason":null,"self_match_prevent":"cancel_taker"}');
CREATE TABLE open_orders (
    venue TEXT NOT NULL, account_id TEXT NOT NULL, kind TEXT NOT NULL, contract TEXT NOT NULL,
    order_id TEXT NOT NULL, created_at MS_INTEGER NOT NULL,
    missing_since MS_INTEGER,  -- when it was first neither open nor in history
    lost BOOL_INTEGER NOT NULL DEFAULT 0,  -- no longer looked for
    raw TEXT NOT NULL,
    PRIMARY KEY (venue, account_id, kind, contract, order_id)
) WITHOUT ROWID;
INSERT INTO "open_orders" VALUES('htx','1','orders','BTC-USDT','12',1795996800041,NULL,0,'{"id":"1883239140599791624","contract_code":"BTC-USDT","side":"buy","position_side":"long","margin_mode":"isolated","order_source":"web","created_time":"1795996800041","updated_time":"1795996800041","order_id":"12","client_order_id":"12","type":"limit","price":"30000","volume":"1","state":"new","profit":"0","price_match":null,"lever_rate":10,"reduce_only":false,"time_in_force":"gtc","tp_trigger_price":"","tp_order_price":"","tp_type":null,"tp_trigger_price_type":null,"sl_trigger_price":"","sl_order_price":"","sl_type":null,"sl_trigger_price_type":null,"trade_avg_price":"0","trade_volume":"0","trade_turnover":"0","fee_currency":"USDT","fee":"0","price_protect":false,"contract_type":"swap","cancel_reason":null,"self_match_prevent":"cancel_taker"}');
CREATE TABLE wooxpro_bills (
    account_id TEXT NOT NULL, contract TEXT NOT NULL, created_at MS_INTEGER NOT NULL,
    tran_id TEXT, type TEXT, symbol TEXT, flow_type INTEGER, amount DECIMAL_TEXT, asset TEXT,
    account TEXT, occurrence INTEGER,
    key TEXT NOT NULL, raw TEXT NOT NULL,
    PRIMARY KEY (account_id, contract, key)
);
INSERT INTO "wooxpro_bills" VALUES('2','BTCUSDT',1795996800000,'1883239140556800006','Commission Fee','BTCUSDT',4,'-0.012','USDT','futures',0,'1883239140556800006:1795996800000:BTCUSDT:Commission Fee:4:USDT:-0.012:0','{"symbol":"BTCUSDT","flow_type":4,"type":"Commission Fee","amount":"-0.012","asset":"USDT","account":"futures","time":"1795996800000","tran_id":"1883239140556800006"}');
CREATE TABLE wooxpro_fills (
    account_id TEXT NOT NULL, contract TEXT NOT NULL, created_at MS_INTEGER NOT NULL,
    order_id TEXT, trade_id TEXT, side INTEGER, symbol TEXT, price DECIMAL_TEXT, vol DECIMAL_TEXT,
    exec_type TEXT, profit BOOL_INTEGER, realised_profit DECIMAL_TEXT, paid_fees DECIMAL_TEXT,
    account TEXT, fee_paid DECIMAL_TEXT,
    key TEXT NOT NULL, raw TEXT NOT NULL,
    PRIMARY KEY (account_id, contract, key)
);
INSERT INTO "wooxpro_fills" VALUES('2','BTCUSDT',1795996800000,'21','1883239140556800006',1,'BTCUSDT','60000','1','Maker',0,'0','0.012','futures','0.012','1883239140556800006:21','{"order_id":"21","trade_id":"1883239140556800006","symbol":"BTCUSDT","side":1,"price":"60000","vol":"1","exec_type":"Maker","profit":false,"realised_profit":"0","paid_fees":"0.012","account":"futures","create_time":1795996800000}');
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
INSERT INTO "wooxpro_orders" VALUES('2','BTCUSDT',1795996800000,1795996800000,'21','limit',1,4,NULL,'BTCUSDT','1','10','isolated','hedge_mode','0',NULL,0,NULL,0,'futures','60000','1','60000','0',NULL,'0',0,'0','21','{"order_id":"21","client_order_id":"","symbol":"BTCUSDT","side":1,"size":"1","state":4,"leverage":"10","open_type":"isolated","position_mode":"hedge_mode","create_time":1795996800000,"update_time":1795996800000,"preset_take_profit_price":"","preset_take_profit_price_type":0,"preset_stop_loss_price":"","preset_stop_loss_price_type":0,"type":"limit","account":"futures","price":"60000","deal_avg_price":"60000","deal_size":"1","trigger_price":"0","execution_price":"0","activation_price":"0","activation_price_type":0,"callback_rate":"0"}');
CREATE INDEX htx_orders_by_time ON htx_orders (created_at);
CREATE INDEX htx_algo_orders_by_time ON htx_algo_orders (created_at);
CREATE INDEX htx_fills_by_time ON htx_fills (created_at);
CREATE INDEX htx_fills_by_order ON htx_fills (order_id);
CREATE INDEX htx_bills_by_time ON htx_bills (created_at);
CREATE INDEX htx_legacy_orders_by_time ON htx_legacy_orders (created_at);
CREATE INDEX htx_legacy_algo_orders_by_time ON htx_legacy_algo_orders (created_at);
CREATE INDEX wooxpro_orders_by_time ON wooxpro_orders (created_at);
CREATE INDEX wooxpro_fills_by_time ON wooxpro_fills (created_at);
CREATE INDEX wooxpro_fills_by_order ON wooxpro_fills (order_id);
CREATE INDEX wooxpro_bills_by_time ON wooxpro_bills (created_at);
COMMIT;
