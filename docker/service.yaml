# What compose.yaml and compose.replicas.yaml share
services:
  rayfan:
    image: rayfan
    build: {context: .., dockerfile: docker/Dockerfile}
    environment:
      RAYFAN_MODELS: ${RAYFAN_MODELS:-ak135,iasp91,prem}
      RAYFAN_MODELS_3D: ${RAYFAN_MODELS_3D:-}
      RAYFAN_TOKEN: ${RAYFAN_TOKEN:-}
    volumes:
      - ${RAYFAN_MODEL_FOLDER:-./models}:/models:ro
      # Starts as a copy of the image's tables, and keeps those built for the lab's models.
      - tables:/var/lib/rayfan/tables
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 10m  # running requests finish first
    restart: unless-stopped
