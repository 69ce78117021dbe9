-- A journal that feedctl 0.1.0 wrote on the simulator.
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE entries (
        id INTEGER PRIMARY KEY,
        time TEXT NOT NULL,
        port TEXT NOT NULL,
        who TEXT NOT NULL,
        kind TEXT NOT NULL,
        details TEXT NOT NULL,
        recipe TEXT
    );
INSERT INTO "entries" VALUES(1,'2026-12-21T04:07:38.344+00:00','/dev/ttyUSB0','operator','push','{"profile": "wavy", "checksum": "d74ffe5f", "written": true, "accepted_shock": []}','{"name": "wavy", "playback": "pulse", "machine_fingerprint": 1190604898, "cycle_hz": 4.0, "pulses_per_rev": 80000, "forward_pulses": 40000, "forward_hz": [396621, 372709, 337469, 304251, 280352, 268190, 268190, 280352, 304251, 337469, 372709, 396621], "return_hz": [396621, 372709, 337469, 304251, 280352, 268190, 268190, 280352, 304251, 337469, 372709, 396621], "cam": [], "ramp_s": 0.3, "pocket_cycles": null, "broken_limits": [], "shock_warnings": [], "profile_text": "format: 1\n", "machine_text": "format: 1\n"}');
INSERT INTO "entries" VALUES(2,'2026-12-21T04:07:38.349+00:00','/dev/ttyUSB0','operator','home','{}',NULL);
INSERT INTO "entries" VALUES(3,'2026-12-21T04:07:38.353+00:00','/dev/ttyUSB0','operator','start','{"profile": "wavy", "cycles": 2}',NULL);
INSERT INTO "entries" VALUES(4,'2026-12-21T04:07:38.357+00:00','/dev/ttyUSB0','operator','rest','{"cycles_done": 2}',NULL);
INSERT INTO "entries" VALUES(5,'2026-12-21T04:07:38.362+00:00','/dev/ttyUSB0','operator','override','{"percent": 50}',NULL);
INSERT INTO "entries" VALUES(6,'2026-12-21T04:07:38.376+00:00','/dev/ttyUSB0','operator','start','{"profile": "wavy", "cycles": null}',NULL);
INSERT INTO "entries" VALUES(7,'2026-12-21T04:07:38.387+00:00','/dev/ttyUSB0','','fault','{"code": "guard_opened", "message": "The guard was opened during motion. Close it. Next: `feedctl reset`, then `feedctl home`.", "cycles_done": 0}',NULL);
INSERT INTO "entries" VALUES(8,'2026-12-21T04:07:38.408+00:00','/dev/ttyUSB0','operator','rest','{"cycles_done": 0}',NULL);
INSERT INTO "entries" VALUES(9,'2026-12-21T04:07:38.411+00:00','/dev/ttyUSB0','operator','reset','{}',NULL);
INSERT INTO "entries" VALUES(10,'2026-12-21T04:07:38.432+00:00','/dev/ttyUSB0','operator','stop','{}',NULL);
CREATE INDEX entries_by_kind ON entries (kind);
COMMIT;
