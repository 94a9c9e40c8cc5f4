# deploy/build-release fills in the words in capitals.
apiVersion: krew.googlecontainertools.github.com/v1alpha2
kind: Plugin
metadata:
  name: pcc
spec:
  version: vVERSION
  shortDescription: See and operate PCC, the persistent client cache
  description: |
    Shows the state of PCC's backends and nodes, explains rules, reports on jobs,
    and attaches, restores and detaches files on the nodes' caches.
  caveats: |
    It needs the Role pcc-viewer or pcc-admin of the namespace that PCC runs in.
    For completion, put a link named kubectl_complete-pcc to the plugin on your PATH.
  platforms:
    - selector:
        matchLabels: {os: linux, arch: amd64}
      uri: URL
      sha256: "CHECKSUM"
      files:
        - {from: "pcc-VERSION/*", to: .}
      bin: bin/kubectl-pcc
