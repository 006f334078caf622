# The store, the tables and the results. Pods on several nodes mount it at once.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: gren-dist-data
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 100Gi}
