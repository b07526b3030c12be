# One server:              docker compose -f docker/compose.yaml up --build
# Replicas behind nginx:   docker compose -f docker/compose.replicas.yaml up --build
name: rayfan

services:
  rayfan:
    extends: {file: service.yaml, service: rayfan}
    ports: ["${RAYFAN_PUBLISH:-127.0.0.1:8000}:8000"]

volumes:
  tables:
