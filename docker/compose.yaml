# A head and two workers that share one folder. See docs/docker.md.
name: reelmend

x-node: &node
  image: reelmend
  pull_policy: never
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  shm_size: 256m  # for the object store, which holds only the plan
  environment:
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set it to a long random string}
  volumes:
    - ${FILM:?set it to the full path of the folder with the film}:/film
    - kernels:/home/reelmend/kernels

services:
  head:
    <<: *node
    # It takes no chunks, and runs the driver.
    command: ray start --block --head --port=6379 --num-cpus=0 --object-store-memory=200000000 --dashboard-host=0.0.0.0
    ports: ["127.0.0.1:8265:8265"]  # the dashboard and job server
    healthcheck:
      test: ray health-check --address=127.0.0.1:6379
      interval: 30s
      timeout: 20s
      start_period: 60s

  worker:
    <<: *node
    command: ray start --block --address=head:6379 --num-cpus=${WORKER_CORES:-2} --object-store-memory=200000000
    depends_on:
      head: {condition: service_healthy}
    deploy:
      replicas: ${WORKERS:-2}
      resources:
        limits: {memory: "${WORKER_MEMORY:-6g}"}  # without one, each would offer Ray the whole machine's

volumes:
  kernels:
