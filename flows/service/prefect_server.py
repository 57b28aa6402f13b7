"""`python -m flows.service.prefect_server HOST PORT` is Prefect's server, started as quickly as it can be."""

import sys

from flows.quiet import fast_imports

if __name__ == "__main__":
    with fast_imports():
        import uvicorn
        from prefect.server.api.server import create_app

        app = create_app()
    uvicorn.run(app, host=sys.argv[1], port=int(sys.argv[2]), log_level="warning")
