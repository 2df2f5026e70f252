# kubectl apply --kustomize deploy/kubernetes, after the steps in docs/deploy.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: comove
resources: [comove.yaml, dask.yaml]
images:
  - name: comove
    newName: comove # where you pushed the image
    newTag: 0.2.0
# The map's name gets a hash of the file, so a changed config restarts the pods.
configMapGenerator:
  - name: comove
    files: [comove.toml]
