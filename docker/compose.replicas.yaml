name: rayfan

services:
  rayfan:
    extends: {file: service.yaml, service: rayfan}
    deploy:
      replicas: ${RAYFAN_REPLICAS:-3}

  nginx:
    image: nginx:stable
    depends_on:
      # nginx looks up the replicas' addresses when it starts.
      rayfan: {condition: service_healthy, restart: true}
    ports: ["${RAYFAN_PUBLISH:-127.0.0.1:8000}:8080"]
    volumes: ["./nginx.conf:/etc/nginx/nginx.conf:ro"]
    user: nginx
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 10m
    restart: unless-stopped

volumes:
  tables:
