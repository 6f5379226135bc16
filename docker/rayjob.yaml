# Runs /film/job.yaml on a cluster of its own. Needs KubeRay 1.6, and a ReadWriteMany claim named "film".
# See docs/docker.md.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: reelmend
spec:
  entrypoint: reelmend run /film/job.yaml --cluster auto
  backoffLimit: 3  # each try gets a new cluster, and resumes from the work folder
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 600
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token  # KubeRay makes the token and gives it to every pod
    enableInTreeAutoscaling: true  # reelmend asks for the cores that its remaining chunks can use
    autoscalerOptions:
      version: v2
      idleTimeoutSeconds: 60
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"  # it takes no chunks, and runs the driver
        object-store-memory: "200000000"
      template:
        spec:
          securityContext: &user
            runAsNonRoot: true
            runAsUser: 1000
            runAsGroup: 1000
          containers:
            - name: head
              image: &image reelmend:0.2.0  # as pushed to your registry
              imagePullPolicy: IfNotPresent
              securityContext: &unprivileged
                allowPrivilegeEscalation: false
                capabilities: {drop: [ALL]}
              resources:
                limits: {cpu: "2", memory: 6Gi}
              volumeMounts: &mounts
                - {name: film, mountPath: /film}
          volumes: &volumes
            - name: film
              persistentVolumeClaim: {claimName: film}
    workerGroupSpecs:
      - groupName: workers
        replicas: 0
        minReplicas: 0
        maxReplicas: 64
        rayStartParams:
          object-store-memory: "200000000"
        template:
          spec:
            securityContext: *user
            containers:
              - name: worker
                image: *image
                imagePullPolicy: IfNotPresent
                securityContext: *unprivileged
                resources:
                  limits: {cpu: "8", memory: 16Gi}
                volumeMounts: *mounts
            volumes: *volumes
