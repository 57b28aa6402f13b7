"""`python -m flows.service.prefect_server FOLDER HOST PORT` runs Prefect's server on FOLDER's data."""

import asyncio
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

from flows.quiet import fast_imports

READY = "ready"  # this file holds the server's address, and exists only while the database is whole


def _is_damaged(database: Path) -> bool:
    try:
        with closing(sqlite3.connect(database)) as db:
            return bool(db.execute("PRAGMA quick_check(1)").fetchone() != ("ok",))
    except (sqlite3.DatabaseError, UnicodeError) as error:
        return getattr(error, "sqlite_errorcode", None) != sqlite3.SQLITE_BUSY


async def _serve(folder: Path, host: str, port: int) -> None:
    ready = folder / READY
    # A damaged or half-made database would never open. It holds only run logs, so it is made anew.
    if not ready.exists() or _is_damaged(folder / "prefect.db"):
        for leftover in [*folder.glob("prefect.db*"), *folder.glob("memo_store.toml")]:
            leftover.unlink()
    with fast_imports():
        import uvicorn
        from prefect.server.api.server import create_app
        from prefect.server.database import provide_database_interface

        app = create_app()
    ready.unlink(missing_ok=True)
    await provide_database_interface().create_db()
    ready.write_text(f"http://{host}:{port}/api")
    await uvicorn.Server(uvicorn.Config(app, host, port, log_level="warning")).serve()


if __name__ == "__main__":
    asyncio.run(_serve(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])))
