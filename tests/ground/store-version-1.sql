-- A ground station's day in the first format. Change nothing here.
BEGIN TRANSACTION;
CREATE TABLE aircraft (
    name TEXT PRIMARY KEY, saved_at REAL NOT NULL, heard_at REAL, age_is_claimed INTEGER NOT NULL,
    offline INTEGER NOT NULL, report TEXT NOT NULL
);
INSERT INTO "aircraft" VALUES('N802AT',1777896000.0,1777896000.0,0,0,'{"run":"run-of-N802AT","seq":410,"source":"live","state":"flowing","a1":8456564.700625613,"time":"2026-05-04T09:41:07.114Z","uncounted":false,"a1_ci95":null,"lambda_ci95":null,"advice":"hold","ducts":[{"channel":0,"state":"flowing","flow":19.0},{"channel":1,"state":"flowing","flow":20.0},{"channel":2,"state":"flowing","flow":18.0},{"channel":3,"state":"flowing","flow":18.0},{"channel":4,"state":"flowing","flow":20.0},{"channel":5,"state":"flowing","flow":18.0},{"channel":6,"state":"flowing","flow":18.0},{"channel":7,"state":"flowing","flow":20.0},{"channel":8,"state":"flowing","flow":18.0},{"channel":9,"state":"flowing","flow":18.0},{"channel":10,"state":"flowing","flow":20.0},{"channel":11,"state":"flowing","flow":19.0},{"channel":12,"state":"flowing","flow":17.0}],"alerts":[],"lambda_per_mm":4.537856055185257,"particles_per_s":null,"velocity_m_s":null,"duct_cv_percent":null,"mass_kg":144.0,"hopper_kg":1356.0,"load_kg":null,"rate_kg_ha":72.7,"target_kg_ha":72.0,"gate_change_percent":null,"ground_speed_m_s":null,"latitude":40.0714158,"longitude":-88.209129,"passes":7.0,"scale":"weighed","total_margin_percent":2.3,"rate_margin_percent":2.8,"job_name":"north-field","job_paused":false,"job_uncounted":false,"done_percent":45.0,"needed_kg":1234.0}');
CREATE TABLE events (
    number INTEGER PRIMARY KEY, saved_at REAL NOT NULL, aircraft TEXT NOT NULL, entry TEXT NOT NULL
);
INSERT INTO "events" VALUES(1,1777896000.0,'N802AT','{"id":"event-1","aircraft":"N802AT","kind":"pass_finished","run":"run-of-N802AT","source":"live","time":"2026-05-04T09:41:07.114Z","elapsed_s":48.2,"alert":null,"complete":true,"uncounted":false,"number":1.0,"duration_s":18.2,"particles":520000.0,"mass_kg":130.3,"area_ha":1.8,"mean_rate_kg_ha":72.4,"mass_margin_percent":2.3,"is_unweighed":false}');
INSERT INTO "events" VALUES(2,1777896000.0,'N802AT','{"id":"event-2","aircraft":"N802AT","kind":"alert_raised","run":"run-of-N802AT","source":"live","time":"2026-05-04T09:41:07.114Z","elapsed_s":78.2,"alert":{"code":"duct_low","level":"caution","text":"Duct 4 is running low","channel":4,"acknowledged":false,"note":false},"complete":true,"uncounted":false,"number":null,"duration_s":null,"particles":null,"mass_kg":null,"area_ha":null,"mean_rate_kg_ha":null,"mass_margin_percent":null,"is_unweighed":false}');
CREATE TABLE secrets (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE track (
    aircraft TEXT, number INTEGER, latitude REAL NOT NULL, longitude REAL NOT NULL,
    spreading INTEGER NOT NULL, joined INTEGER NOT NULL, saved_at REAL NOT NULL,
    PRIMARY KEY (aircraft, number)
) WITHOUT ROWID;
INSERT INTO "track" VALUES('N802AT',0,40.0712,-88.2201174,0,0,1777896000.0);
INSERT INTO "track" VALUES('N802AT',1,40.0712,-88.209129,1,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',2,40.0712,-88.2084826,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',3,40.0715113,-88.2079198,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',4,40.0716372,-88.2076527,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',5,40.0717301,-88.2074025,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',6,40.0717832,-88.2071743,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',7,40.071793,-88.2069727,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',8,40.0717595,-88.2068019,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',9,40.07158,-88.2065657,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',10,40.0714501,-88.2065051,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',11,40.0713079,-88.2064847,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',12,40.0711657,-88.2065051,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',13,40.0710358,-88.2065657,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',14,40.0708563,-88.2068019,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',15,40.0708229,-88.2069727,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',16,40.0708327,-88.2071743,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',17,40.0708858,-88.2074025,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',18,40.0709786,-88.2076527,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',19,40.0714158,-88.2084826,0,1,1777896000.0);
INSERT INTO "track" VALUES('N802AT',20,40.0714158,-88.209129,1,1,1777896000.0);
COMMIT;
PRAGMA application_id = 1718381934;
PRAGMA user_version = 1;
