groups:
  - name: pcc
    rules:
      - alert: PccDirtyDataOld
        expr: max by (backend, node) (pcc_dirty_oldest_seconds) > 900
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.node }} has had the only copy of some data of {{ $labels.backend }} for over 15 minutes"
          description: "kubectl pcc status says why a restore waits, and kubectl pcc restore -r starts one."
      - alert: PccOwnerLost
        expr: max by (backend) (pcc_lost_owners) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A node that may have dirty files of {{ $labels.backend }} is lost, and others get EIO for them"
          description: "Bring it back. If it is gone for good, kubectl pcc release lists the files at stake."
      - alert: PccCacheBypassed
        expr: >-
          min by (backend, node) (pcc_cache_usable) == 0
          or sum by (backend, node) (increase(pcc_refused_attaches_total[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.node }} sends I/O of {{ $labels.backend }} to the origin that it was meant to cache"
          description: "Its cache disk has failed, or files don't fit in the cache or a quota. Run kubectl pcc doctor."
      - alert: PccOriginSilent
        expr: min by (backend, node) (pcc_origin_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.node }} gets no answer from the origin of {{ $labels.backend }}"
          description: "Calls that need the origin wait, and so do restores. Look at its server and the network."
      - alert: PccCacheDamaged
        expr: sum by (backend, node) (increase(pcc_checksum_errors_total[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "A cache disk of {{ $labels.backend }} on {{ $labels.node }} has returned wrong data"
          description: "Passthrough readers may have got it. Run kubectl pcc scrub, and replace the disk."
      - alert: PccConflicts
        expr: max by (backend, node) (pcc_unresolved_conflicts) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.node }} has kept two versions of a file of {{ $labels.backend }}"
          description: "kubectl pcc conflicts lists them, and its --keep chooses one."
      - alert: PccNoLeader
        expr: sum(pcc_operator_leader) == 0 or (count(pcc_leases) > 0 unless count(pcc_operator_leader))
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No replica of PCC's operator leads, so calls that need a lease fail"
          description: "Look at the operator's pods, and at the API server."
