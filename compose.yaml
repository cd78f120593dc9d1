# A server with TLS, tokens and durable jobs. docs/operations.md says how to make the three files
# that the folder RAILTHREAD_SECRETS must hold.
services:
  railthread:
    build: .
    image: railthread
    restart: unless-stopped
    ports:
      - "50051:50051"
    environment:
      RAILTHREAD_TLS_CERT: /run/secrets/tls_cert
      RAILTHREAD_TLS_KEY: /run/secrets/tls_key
      RAILTHREAD_TOKEN_FILE: /run/secrets/tokens
      RAILTHREAD_METRICS_LISTEN: 0.0.0.0:9464
      # For the health check, which calls the server as any client does.
      RAILTHREAD_SERVER: localhost:50051
      RAILTHREAD_CA_CERT: /run/secrets/tls_cert
    secrets: [tls_cert, tls_key, tokens]
    volumes:
      - jobs:/data
    # Longer than the server's own --shutdown-grace-seconds.
    stop_grace_period: 15s
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

secrets:
  tls_cert:
    file: ${RAILTHREAD_SECRETS:?Set it to the folder of server.pem, server.key and tokens}/server.pem
  tls_key:
    file: ${RAILTHREAD_SECRETS}/server.key
  tokens:
    file: ${RAILTHREAD_SECRETS}/tokens

volumes:
  jobs:
