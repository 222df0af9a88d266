-- A store of version 3, which every later version must open whole. Never edit it.
BEGIN TRANSACTION;
CREATE TABLE account_databases (
	name     TEXT PRIMARY KEY,
	revision BIGINT NOT NULL,
	stamp    BIGINT NOT NULL
);
INSERT INTO "account_databases" VALUES('club',3,2365965520959131229);
CREATE TABLE accounts (
	database_name    TEXT NOT NULL REFERENCES account_databases (name),
	folded_name      TEXT NOT NULL,
	name             TEXT NOT NULL,
	access           TEXT NOT NULL CHECK (access IN ('r', 'w', 'r+w')),
	state            TEXT NOT NULL CHECK (state IN ('enabled', 'disabled')),
	full_name        TEXT NOT NULL,
	email            TEXT NOT NULL,
	hash             TEXT NOT NULL,
	created          BIGINT NOT NULL,
	password_changed BIGINT NOT NULL, must_change BIGINT NOT NULL DEFAULT 0, origin TEXT NOT NULL DEFAULT '', external_id TEXT NOT NULL DEFAULT '', stamp TEXT NOT NULL DEFAULT '', details TEXT NOT NULL DEFAULT '',
	PRIMARY KEY (database_name, folded_name)
);
INSERT INTO "accounts" VALUES('club','dee','dee','r+w','enabled','','dee@example.org','$argon2id$v=19$m=19456,t=2,p=1$1K2IS2dzlrvb4s1xMEjW+A$eWcdVbk03qsZR8QqrkimyKnq8sm0Mg3wVAjpykqbrLM',1797627829,1797627829,0,'','','','');
INSERT INTO "accounts" VALUES('club','gus','gus','r+w','enabled','','gus@example.org','',1797627829,0,1,'sync','p-7','stamp','{"phone":"123"}');
CREATE TABLE claims (id TEXT PRIMARY KEY, expires BIGINT NOT NULL);
CREATE TABLE journal (
	topic  TEXT NOT NULL,
	at     BIGINT NOT NULL,
	id     BIGINT NOT NULL,
	actor  TEXT NOT NULL,
	client TEXT NOT NULL,
	text   TEXT NOT NULL,
	detail TEXT NOT NULL,
	failed BIGINT NOT NULL,
	PRIMARY KEY (topic, at, id)
);
INSERT INTO "journal" VALUES('audit',1797627829470218,1831133588512468634,'ann in STAFF','127.0.0.1','purge the cache of everyone in every realm','',0);
CREATE TABLE pathward_schema (version BIGINT NOT NULL);
INSERT INTO "pathward_schema" VALUES(3);
CREATE TABLE record_history (revision BIGINT PRIMARY KEY, stamp BIGINT NOT NULL);
INSERT INTO "record_history" VALUES(1,3419074054876535706);
INSERT INTO "record_history" VALUES(2,8396821803384917025);
INSERT INTO "record_history" VALUES(3,657555111888564959);
INSERT INTO "record_history" VALUES(4,7426528023951448003);
INSERT INTO "record_history" VALUES(5,8695329989515859879);
INSERT INTO "record_history" VALUES(6,8844452929858870356);
INSERT INTO "record_history" VALUES(7,8462188864513415443);
INSERT INTO "record_history" VALUES(8,2163541031203611052);
INSERT INTO "record_history" VALUES(9,3407335220048754450);
INSERT INTO "record_history" VALUES(10,3274747043494503622);
INSERT INTO "record_history" VALUES(11,3983760043907566501);
INSERT INTO "record_history" VALUES(12,3455790569834836609);
INSERT INTO "record_history" VALUES(13,9019040416538856211);
INSERT INTO "record_history" VALUES(14,1084867592284078148);
INSERT INTO "record_history" VALUES(15,7623847256129306724);
INSERT INTO "record_history" VALUES(16,5928355126004363466);
CREATE TABLE record_revision (revision BIGINT NOT NULL, stamp BIGINT NOT NULL);
INSERT INTO "record_revision" VALUES(16,5928355126004363466);
CREATE TABLE records (
	kind     TEXT NOT NULL,
	id       TEXT NOT NULL,
	revision BIGINT NOT NULL,
	expires  BIGINT NOT NULL,
	body     TEXT NOT NULL,
	PRIMARY KEY (kind, id)
);
INSERT INTO "records" VALUES('key','37V6I6W4',1,253370764801,'{"secret":"rm53vR+7NQtO93dWh8odCic6PAVUCyixjEpZZ9VcwEs=","created":"2026-12-18T21:03:49.419592121Z","expires":"2027-02-16T21:03:49.419592121Z"}');
INSERT INTO "records" VALUES('link','f0b26efcfdb5661eefc5a082dd8c52d8ff5f7c95add3cc2e9094130b0c68bd39',6,253370764801,'');
INSERT INTO "records" VALUES('mail','UNSHKFQAZVOYITX7HYU3BPZO43',5,253370764801,'');
INSERT INTO "records" VALUES('applicant','4bed8fbe2edf0422',7,253370764801,'{"realm":"club=hta","title":"Club \u003cb\u003e","back":"/club/a","authority":"club=hta","user":"fay","name":"Fay","email":"fay@example.org","details":{"phone":"123"},"since":"2026-12-18T21:03:49.463921024Z"}');
INSERT INTO "records" VALUES('lockout','STAFF=htpasswd 127.0.0.1 ann',8,253370764801,'{"source":"staff=htpasswd","user":"ann","client":"127.0.0.1","last_login":"2026-12-18T21:03:49.474086728Z"}');
INSERT INTO "records" VALUES('link','44d47f6eecf74d318dd2aff305091074ce3c4d77a10e2e4279501aefb7b87111',9,253370764801,'{"purpose":"reset","realm":"club=hta","title":"Club \u003cb\u003e","back":"/club/a","account":{"source":"club=hta","user":"dee"},"email":"dee@example.org","stamp":"3b47fed8e74588ccdfaf4a5c094cc17a6a041651b0c47a5c95c66a6f52d3c572","created":"2026-12-18T21:03:49.484373621Z","expires":"2026-12-18T22:03:49.484373621Z"}');
INSERT INTO "records" VALUES('mail','YAV7WSVFHG6I6O3OD2BV5JTERI',12,253370764801,'{"id":"YAV7WSVFHG6I6O3OD2BV5JTERI","to":"dee@example.org","subject":"Choose a new password for Club \u003cb\u003e","body":"To choose a new password for dee in Club \u003cb\u003e, open this link. It works once, and not for long.\n\nhttp://127.0.0.1:34785/httpd/-/link?key=FABJM7PYHUPNGXUHWZDWBZFFHB\n\nIf you did not ask for it, do nothing. Your password stays as it is.\n","created":"2026-12-18T21:03:49.488761498Z","until":"2026-12-18T22:03:49.488761498Z","next":"2026-12-18T21:03:51.502517103Z","tries":1,"error":"dial failed: dial tcp 127.0.0.1:37291: connect: connection refused"}');
INSERT INTO "records" VALUES('authority','vpn=radius',13,253370764801,'{"disabled":true,"read_only":true,"help":"Ask the desk","change_url":"https://example.org/c","forgot_url":"https://example.org/f","register_url":"https://example.org/r"}');
INSERT INTO "records" VALUES('chain-order','all',14,253370764801,'{"authorities":["vpn=radius","club=hta"]}');
INSERT INTO "records" VALUES('sync-turn','club',15,253370764801,'{"began":"2026-01-02T00:00:00Z"}');
INSERT INTO "records" VALUES('acme','https://ca.example.org/dir token+http-01',16,253370764801,'{"data":"YW5zd2Vy"}');
CREATE INDEX records_by_revision ON records (revision);
CREATE INDEX records_by_expiry ON records (expires);
CREATE INDEX claims_by_expiry ON claims (expires);
COMMIT;
