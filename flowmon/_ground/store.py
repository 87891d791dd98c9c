"""The station's day in SQLite: each aircraft's last figures and track, and the events.

It holds at most 24 hours, and no more than the fleet holds in memory. Times in it are Unix times.
"""

import contextlib
import secrets
import sqlite3
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import msgspec

from flowmon._ground.aircraft import Aircraft
from flowmon._ground.fleet import MAX_AIRCRAFT, MAX_EVENTS, Fleet
from flowmon._ground.records import LogEntry, Report
from flowmon._ground.track import MAX_TRACK_POINTS, Point, Track
from flowmon._model.errors import UserError

STORE_VERSION = 1
KEPT_S = 24 * 3600
_APPLICATION_ID = int.from_bytes(b"flmn")
_MAX_STATIONS = 8  # at once on one computer, each with a file of its own
_TRIM_PERIOD_S = 60.0
_TABLES = f"""
BEGIN;
CREATE TABLE secrets (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE aircraft (
    name TEXT PRIMARY KEY, saved_at REAL NOT NULL, heard_at REAL, age_is_claimed INTEGER NOT NULL,
    offline INTEGER NOT NULL, report TEXT NOT NULL
);
CREATE TABLE events (
    number INTEGER PRIMARY KEY, saved_at REAL NOT NULL, aircraft TEXT NOT NULL, entry TEXT NOT NULL
);
CREATE TABLE track (
    aircraft TEXT, number INTEGER, latitude REAL NOT NULL, longitude REAL NOT NULL,
    spreading INTEGER NOT NULL, joined INTEGER NOT NULL, saved_at REAL NOT NULL,
    PRIMARY KEY (aircraft, number)
) WITHOUT ROWID;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {STORE_VERSION};
COMMIT;
"""


class _DamagedError(UserError):
    """The file is no sound database."""


class Store:
    """For one thread at a time. A write that fails sets `failure`, and is tried again with the next."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.failure: str | None = None
        self._unsaved_events: deque[tuple[float, str, str]] = deque(maxlen=MAX_EVENTS)
        self._unsaved_aircraft: dict[str, Aircraft] = {}
        self._trimmed_at_s: float | None = None
        with contextlib.ExitStack() as opened, self._explained():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch(0o600)  # it holds the page's token
            # The lock is a file apart, so that other programs can read the day while the station runs.
            lock = opened.enter_context(contextlib.closing(_connect(path.with_name(f"{path.name}.lock"), 0)))
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
            self._database = opened.enter_context(contextlib.closing(_connect(path, 0.1)))
            self._prepare()
            self.close = opened.pop_all().close

    def secret(self, name: str, renew: bool = False) -> str:
        """Random text that stays the same from run to run."""
        with self._explained(), self._database as database:
            verb = "REPLACE" if renew else "IGNORE"
            database.execute(f"INSERT OR {verb} INTO secrets VALUES (?, ?)", (name, secrets.token_hex(12)))
            return str(database.execute("SELECT value FROM secrets WHERE name = ?", (name,)).fetchone()[0])

    def load(self, fleet: Fleet, now_s: float, unix_s: float, only: str | None = None) -> None:
        """A row that cannot be read is left out."""
        wanted = {"since": unix_s - KEPT_S, "only": only}
        aircraft: dict[str, Aircraft] = {}
        log: list[LogEntry] = []
        with self._explained():
            rows = self._database.execute(
                "SELECT name, heard_at, age_is_claimed, offline, report FROM aircraft "
                "WHERE saved_at > :since AND name = coalesce(:only, name) ORDER BY saved_at",
                wanted,
            )
            for name, heard_at, is_claimed, offline, text in rows.fetchall()[-MAX_AIRCRAFT:]:
                with contextlib.suppress(msgspec.DecodeError):
                    # If this computer's clock has gone back since, the age is not known.
                    heard_at_s = now_s - (unix_s - heard_at) if heard_at and heard_at <= unix_s else None
                    report, track = msgspec.json.decode(text, type=Report), self._track(name, unix_s)
                    aircraft[name] = Aircraft(report, heard_at_s, bool(is_claimed), bool(offline), track)
            query = (
                "SELECT entry FROM events WHERE saved_at > :since AND aircraft = coalesce(:only, aircraft)"
            )
            for (text,) in self._database.execute(f"{query} ORDER BY number", wanted):
                with contextlib.suppress(msgspec.DecodeError):
                    log.append(msgspec.json.decode(text, type=LogEntry))
        fleet.restore(aircraft, log)

    def save_event(self, entry: LogEntry, unix_s: float) -> None:
        """At once, since the broker forgets it when it is acknowledged."""
        self._unsaved_events.append((unix_s, entry.aircraft, msgspec.json.encode(entry).decode()))
        if not self.failure:
            with self._noting_failure():
                self._write_events()

    def save(self, changed: dict[str, Aircraft], now_s: float, unix_s: float) -> None:
        """Call it about once a second. It also makes all that was written safe from a power cut."""
        waiting = list((self._unsaved_aircraft | changed).items())
        self._unsaved_aircraft = dict(waiting[-MAX_AIRCRAFT:])
        with self._noting_failure():
            self._write_events()
            with self._database:
                for name, known in self._unsaved_aircraft.items():
                    self._write_aircraft(name, known, now_s, unix_s)
                if self._trimmed_at_s is None or now_s - self._trimmed_at_s > _TRIM_PERIOD_S:
                    self._trimmed_at_s = now_s
                    self._trim(unix_s)
            self._unsaved_aircraft.clear()
            self._database.execute("PRAGMA wal_checkpoint(PASSIVE)")
            self.failure = None

    def _prepare(self) -> None:
        def pragma(name: str) -> object:
            return self._database.execute(f"PRAGMA {name}").fetchone()[0]

        if pragma("schema_version") == 0:
            self._database.executescript(_TABLES)
        if pragma("application_id") != _APPLICATION_ID:
            raise UserError(f"{self.path} is some other program's database. Give --store another file.")
        if pragma("user_version") != STORE_VERSION:
            raise UserError(f"{self.path} is from a later flowmon. Update it, or give --store another file.")
        if pragma("quick_check(1)") != "ok":
            raise sqlite3.DatabaseError
        self._database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")

    def _track(self, name: str, unix_s: float) -> Track:
        rows = self._database.execute(
            "SELECT number, latitude, longitude, spreading, joined FROM track "
            "WHERE aircraft = ? AND saved_at > ? ORDER BY number",
            (name, unix_s - KEPT_S),
        )
        return Track(Point(row[0], row[1], row[2], bool(row[3]), bool(row[4])) for row in rows)

    def _write_events(self) -> None:
        with self._database as database:
            database.executemany("INSERT INTO events VALUES (NULL, ?, ?, ?)", self._unsaved_events)
        self._unsaved_events.clear()

    def _write_aircraft(self, name: str, known: Aircraft, now_s: float, unix_s: float) -> None:
        if known.report is None:
            return
        heard_at = None if known.heard_at_s is None else unix_s - (now_s - known.heard_at_s)
        report = msgspec.json.encode(known.report).decode()
        row = name, unix_s, heard_at, known.age_is_claimed, known.offline, report
        self._database.execute("REPLACE INTO aircraft VALUES (?, ?, ?, ?, ?, ?)", row)
        if points := known.track.take_unsaved():
            rows = [(name, *point, unix_s) for point in points]
            self._database.executemany("REPLACE INTO track VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
            newest = points[0].number
            self._database.execute(
                "DELETE FROM track WHERE aircraft = ? AND number <= ?", (name, newest - MAX_TRACK_POINTS)
            )
            self._database.execute("DELETE FROM track WHERE aircraft = ? AND number > ?", (name, newest))

    def _trim(self, unix_s: float) -> None:
        for statement in (
            "DELETE FROM events WHERE saved_at < :since "
            "OR number <= (SELECT max(number) FROM events) - :events",
            "DELETE FROM aircraft WHERE saved_at < :since "
            "OR name NOT IN (SELECT name FROM aircraft ORDER BY saved_at DESC LIMIT :aircraft)",
            "DELETE FROM track WHERE saved_at < :since OR aircraft NOT IN (SELECT name FROM aircraft)",
        ):
            self._database.execute(
                statement, {"since": unix_s - KEPT_S, "events": MAX_EVENTS, "aircraft": MAX_AIRCRAFT}
            )

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            self.failure = f"The day is not being saved: {error}. Check {self.path}."

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise UserError(f"Cannot keep the day in {self.path}: {error.strerror}.") from error
        except sqlite3.OperationalError as error:
            cause = "another station has it" if error.sqlite_errorcode == sqlite3.SQLITE_BUSY else error
            raise UserError(f"Cannot keep the day in {self.path}: {cause}.") from error
        except sqlite3.DatabaseError as error:
            raise _DamagedError(
                f"{self.path} is damaged, or is no database. Give --store another file."
            ) from error


def open_store_in(folder: Path) -> tuple[Store | None, str | None]:
    """The first file there that is free, and what the user should know. A station runs even with none."""
    remark = None
    for number in range(1, _MAX_STATIONS + 1):
        path = folder / f"ground{f'-{number}' if number > 1 else ''}.sqlite"
        try:
            try:
                return Store(path), remark and f"{remark} It is kept in {path.name}."
            except _DamagedError:
                aside = path.replace(path.with_suffix(".damaged"))
                return Store(
                    path
                ), f"The saved day was damaged, so this one starts empty. The old file is {aside}."
        except (UserError, OSError) as error:
            remark = remark or str(error)
    return None, f"{remark} A restart will lose it."


def _connect(path: Path, timeout_s: float) -> sqlite3.Connection:
    return sqlite3.connect(path, timeout=timeout_s, check_same_thread=False)
