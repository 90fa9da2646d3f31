"""Logs and SQL dumps, as the common programs write them."""

import datetime
import json
import random
import sqlite3

from tests.codecs.numeric_cases import sales

_USERS = ["root", "admin", "git", "oracle", "deploy7"]
_PAGES = {f"/{name}/{n}.html": 977 * n for n in range(1, 12) for name in ("news", "shop", "help")}
_TRACE = "\njava.io.IOException: Broken pipe" + "".join(
    f"\n\tat org.example.Stage{name}.run(Stage{name}.java:{37 * n})"
    for n, name in enumerate("ABCDEFGHIJKL", 1)
)


def _access(chance, now, client):
    page = chance.choice(list(_PAGES))
    status, size = (304, "-") if chance.random() < 0.1 else (200, _PAGES[page])
    return (
        f'10.0.{client % 7}.{client} - - [{now:%d/%b/%Y:%H:%M:%S} +0000] "GET {page} HTTP/1.1" '
        f'{status} {size} "-" "Mozilla/5.0 (KHTML, like Gecko) Chrome/{client % 9}.0"'
    )


def _syslog(chance, now, client):
    user, port = chance.choice(_USERS), chance.randrange(30000, 60000)
    message = chance.choice(
        [
            f"Failed password for {user} from 10.0.0.{client} port {port} ssh2",
            f"Received disconnect from 10.0.0.{client}: 11: Bye Bye [preauth]",
            f"pam_unix(sshd:auth): authentication failure; uid=0 rhost=10.0.0.{client} user={user}",
        ]
    )
    return f"{now:%b %d %H:%M:%S} gate sshd[{now.minute * 60 + now.second}]: {message}"


def _java(chance, now, client):
    stamp = f"{now:%Y-%m-%d %H:%M:%S},{now.microsecond // 1000:03}"
    if chance.random() < 0.05:
        return f"{stamp} ERROR [pool-{client % 4}] Request {client} failed{_TRACE}"
    return f"{stamp} INFO  [pool-{client % 4}] Request {client} took {chance.randrange(300)} ms"


def _logfmt(chance, now, client):
    stamp = f"{now:%Y-%m-%dT%H:%M:%S.%f}{chance.randrange(1000):03}Z"
    return f'time={stamp} level=info msg="job done" user={chance.choice(_USERS)} id={client}'


def _docker(chance, now, client):
    text = f"10.0.0.{client} GET {chance.choice(list(_PAGES))} {chance.randrange(90)}ms\n"
    stamp = f"{now:%Y-%m-%dT%H:%M:%S.%f}{chance.randrange(1000):03}Z"
    return json.dumps({"log": text, "stream": "stdout", "time": stamp})


def _squid(chance, now, client):
    seconds = now.replace(tzinfo=datetime.UTC).timestamp()
    return f"{seconds:.3f} {chance.randrange(999):6} 10.0.0.{client} TCP_MISS/200 GET {_USERS[0]}"


def _dpkg(chance, now, client):
    stem = ("lib", "python3-", "fonts-", "")[client % 4]
    name = stem + "".join(random.Random(client).choices("abcdefghiklmnoprstu", k=7))
    action = chance.choice(["configure", "status unpacked", "status half-installed"])
    return f"{now:%Y-%m-%d %H:%M:%S} {action} {name}:amd64 {client % 9}.{client % 31}-{client % 5}"


def _mixed(chance, now, client):
    return chance.choice([_syslog, _java, _logfmt])(chance, now, client)


LOGS = {
    write.__name__[1:]: write
    for write in (_access, _syslog, _java, _logfmt, _docker, _squid, _dpkg, _mixed)
}


def log(style, count, seed=1):
    chance, now, lines = random.Random(seed), datetime.datetime(2024, 3, seed % 28 + 1), []
    for _ in range(count):
        now += datetime.timedelta(seconds=chance.expovariate(3))
        lines.append(LOGS[style](chance, now, chance.randrange(1, 200)) + "\n")
    return "".join(lines).encode()


_NOTES = [None, "it's", "a,b", "(c),(d)", "e\\", "line\nbreak", "tab\there", "','", "ž"]
_SCHEMA = "CREATE TABLE sales (id int, day, shop, town, price, count int, note);\n"


def rows(count):
    chance = random.Random(1)
    return [[*row, chance.choice(_NOTES)] for row in sales(count)]


def _tuples(table, escapes, comma=","):
    def spell(value):
        if isinstance(value, str):
            return f"'{value.translate(str.maketrans(escapes))}'"
        return "NULL" if value is None else str(value)

    return [f"({comma.join(map(spell, row))})" for row in table]


def _mysql(table, between=","):
    tuples = _tuples(table, {"'": "\\'", "\\": "\\\\", "\n": "\\n"})
    statements = (
        f"INSERT INTO `sales` VALUES {between.join(tuples[n : n + 2000])};\n"
        for n in range(0, len(tuples), 2000)
    )
    return "-- MySQL dump 10.13\n" + _SCHEMA + "".join(statements)


def _mariadb(table):
    return "/*M!999999\\- enable the sandbox mode */ \n" + _mysql(table, ",\n")


def _pg_inserts(table):
    statements = (
        f"INSERT INTO public.sales VALUES {row};\n" for row in _tuples(table, {"'": "''"}, ", ")
    )
    return "--\n-- PostgreSQL database dump\n--\n" + _SCHEMA + "".join(statements)


def _pg_copy(table):
    escapes = str.maketrans({"\\": "\\\\", "\n": "\\n", "\t": "\\t"})
    lines = (
        "\t".join("\\N" if value is None else str(value).translate(escapes) for value in row) + "\n"
        for row in table
    )
    copy = f"COPY public.sales (id, day) FROM stdin;\n{''.join(lines)}\\.\n"
    return "--\n-- PostgreSQL database dump\n--\n" + _SCHEMA + copy


def _sqlite(table):
    database = sqlite3.connect(":memory:")
    database.execute(_SCHEMA)
    database.executemany("INSERT INTO sales VALUES (?, ?, ?, ?, ?, ?, ?)", table)
    text = "\n".join(database.iterdump()) + "\n"
    database.close()
    return text


DUMPS = {write.__name__[1:]: write for write in (_mysql, _mariadb, _pg_inserts, _pg_copy, _sqlite)}


def dump(style, table):
    return DUMPS[style](table).encode()
