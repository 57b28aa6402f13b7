# Copy env.example to .env and fill it in. See docs/operations.md.
name: arbo

# Only `worker` builds this image: builds of one tag that run side by side can collide.
x-arbo: &arbo
  image: arbo
  pull_policy: never
  restart: unless-stopped
  init: true

x-quiet: &quiet
  DO_NOT_TRACK: "true"
  PREFECT_SERVER_ANALYTICS_ENABLED: "false"
  PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
  PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"
  PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
  MLFLOW_DISABLE_TELEMETRY: "true"
  MLFLOW_MODEL_CATALOG_URI: ""

x-prefect-client: &prefect-client
  PREFECT_API_URL: http://prefect:4200/api
  PREFECT_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?set it in .env}

x-health: &health
  interval: 10s
  retries: 30

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: arbo
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, arbo]

  prefect:
    <<: *arbo
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      <<: *quiet
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://arbo:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/prefect
      PREFECT_SERVER_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?set it in .env}
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /data/ui
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:4200/api/health').raise_for_status()"]

  mlflow:
    <<: *arbo
    command: [mlflow, server, --host, 0.0.0.0, --port, "5000", --workers, "1", --app-name, basic-auth,
              --artifacts-destination, /data/artifacts]
    environment:
      <<: *quiet
      MLFLOW_BACKEND_STORE_URI: postgresql+psycopg2://arbo:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/mlflow
      MLFLOW_AUTH_ADMIN_PASSWORD: ${MLFLOW_PASSWORD:?set it in .env}
      MLFLOW_FLASK_SERVER_SECRET_KEY: ${MLFLOW_SECRET_KEY:?set it in .env}
      MLFLOW_SERVER_ALLOWED_HOSTS: mlflow:5000,localhost:5000,127.0.0.1:5000
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    volumes: ["mlflow:/data"]
    ports: ["127.0.0.1:5000:5000"]
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:5000/health').raise_for_status()"]

  worker:
    <<: *arbo
    build: { context: .., dockerfile: deploy/Dockerfile }
    command: [arbo, serve, --only, schedule]
    environment:
      <<: [*quiet, *prefect-client]
      ARBO_MODELS__TRACKING_URI: http://mlflow:5000
      MLFLOW_TRACKING_USERNAME: admin
      MLFLOW_TRACKING_PASSWORD: ${MLFLOW_PASSWORD:?set it in .env}
      ARBO_SMTP_PASSWORD: ${SMTP_PASSWORD:-}
      ARBO_SMTP_CLIENT_SECRET: ${SMTP_CLIENT_SECRET:-}
      ARBO_DHIS2_TOKEN: ${DHIS2_TOKEN:-}
    volumes: ["home:/data"]
    depends_on:
      prefect: { condition: service_healthy }
      mlflow: { condition: service_healthy }

  bulletin:
    <<: *arbo
    command: [arbo, serve, --only, bulletin, --host, 0.0.0.0, --port, "8000"]
    environment:
      ARBO_BULLETIN_PASSWORD: ${BULLETIN_PASSWORD:?set it in .env}
    volumes: ["home:/data:ro"]
    ports: ["8000:8000"]

  # Dask has no passwords, so it gets no port outside the compose network.
  dask-scheduler:
    <<: *arbo
    profiles: [dask]
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard]

  dask-worker:
    <<: *arbo
    profiles: [dask]
    command: [dask, worker, "tcp://dask-scheduler:8786", --nthreads, "1", --no-dashboard]
    environment:
      <<: [*quiet, *prefect-client]
    deploy: { replicas: 2 }

volumes:
  postgres:
  mlflow:
  home:
