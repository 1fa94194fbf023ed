apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: faultrank
spec:
  serviceName: faultrank
  replicas: 1 # Each would have its own models. For several, use --nats and no volume.
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # They would be variables named FAULTRANK_*, like the settings.
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: server
          image: faultrank
          env:
            - {name: FAULTRANK_TOKENS, value: /etc/faultrank/tokens.json}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 300 # The store is verified before the port opens.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {memory: 2Gi} # The server sizes its memory budget by this.
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: scratch, mountPath: /tmp} # A backup is put together here.
            - {name: tokens, mountPath: /etc/faultrank, readOnly: true}
      volumes:
        - {name: scratch, emptyDir: {}}
        - {name: tokens, secret: {secretName: faultrank-tokens}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 10Gi}}
