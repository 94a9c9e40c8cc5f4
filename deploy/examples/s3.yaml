# A bucket, of which each block is fetched once for the whole cluster. The Secret is in PCC's namespace:
#   kubectl -n pcc-system create secret generic imagenet --from-file=AWS_ACCESS_KEY_ID --from-file=AWS_SECRET_ACCESS_KEY
apiVersion: pcc.io/v1alpha1
kind: PccBackend
metadata: {name: imagenet}
spec:
  origin:
    s3:
      bucket: datasets
      prefix: imagenet
      endpoint: https://rgw.example.org
      secretName: imagenet
  cache:
    paths: [/mnt/nvme/pcc]
    size: 500Gi
  allowedNamespaces: [default]
  peers: true
