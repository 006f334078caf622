# One fit, on a cluster that lasts as long as the fit. A restarted container resumes it.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: gren-fit
  labels: {app.kubernetes.io/part-of: gren-dist}
spec:
  cluster:
    spec:
      scheduler:
        spec:
          automountServiceAccountToken: false
          securityContext: &user
            runAsNonRoot: true
            runAsUser: 1000
            fsGroup: 1000
            seccompProfile: {type: RuntimeDefault}
          volumes: &volumes
            - name: data
              persistentVolumeClaim: {claimName: gren-dist-data}
          containers:
            - name: scheduler
              args: [dask, scheduler, --no-dashboard]
              image: &image registry.example.org/gren-dist:latest
              securityContext: &unprivileged
                allowPrivilegeEscalation: false
                capabilities: {drop: [ALL]}
              volumeMounts: &mounts
                - {name: data, mountPath: /data}
              envFrom: &credentials  # for a store at s3://
                - secretRef: {name: gren-dist-s3, optional: true}
              resources:
                requests: {cpu: "2", memory: 4Gi}
                limits: {cpu: "2", memory: 4Gi}
              ports:
                - {name: tcp-comm, containerPort: 8786}
                - {name: http-dashboard, containerPort: 8787}
              readinessProbe:
                httpGet: {port: http-dashboard, path: /health}
        service:
          type: ClusterIP
          selector: {dask.org/cluster-name: gren-fit, dask.org/component: scheduler}
          ports:
            - {name: tcp-comm, port: 8786, targetPort: tcp-comm}
            - {name: http-dashboard, port: 8787, targetPort: http-dashboard}
      worker:
        replicas: 4
        spec:
          automountServiceAccountToken: false
          securityContext: *user
          volumes: *volumes
          containers:
            - name: worker
              args:
                - dask
                - worker
                - $(DASK_SCHEDULER_ADDRESS)
                - --name=$(DASK_WORKER_NAME)
                - --nworkers=2  # one process for each CPU
                - --nthreads=1
                - --memory-limit=2GiB  # of each process
                - --no-dashboard
                - --dashboard-address=127.0.0.1:0
              image: *image
              securityContext: *unprivileged
              volumeMounts: *mounts
              envFrom: *credentials
              resources:
                requests: {cpu: "2", memory: 4Gi}
                limits: {cpu: "2", memory: 4Gi}
  job:
    spec:
      restartPolicy: OnFailure
      automountServiceAccountToken: false
      securityContext: *user
      volumes: *volumes
      containers:
        - name: fit
          args:
            - gren-dist
            - fit
            - /data/study.zarr  # or s3://bucket/study.zarr
            - --config=/data/fit.yaml
            - --out=/data/model
            - --resume
            - --address=$(DASK_SCHEDULER_ADDRESS)
            - --timeout=1800  # pods may wait for a node or an image
          image: *image
          securityContext: *unprivileged
          volumeMounts: *mounts
          envFrom: *credentials
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {cpu: "1", memory: 4Gi}
