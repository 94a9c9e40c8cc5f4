# For promtool test rules. Each alert has a series on which it fires, and one on which it must not.
rule_files: [../../../../charts/pcc/files/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'pcc_dirty_oldest_seconds{backend="sets", node="stuck"}', values: 0+60x30}
      - {series: 'pcc_dirty_oldest_seconds{backend="sets", node="busy"}', values: 55x30}
    alert_rule_test:
      - {alertname: PccDirtyDataOld, eval_time: 20m, exp_alerts: []}
      - alertname: PccDirtyDataOld
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, backend: sets, node: stuck}
            exp_annotations:
              summary: stuck has had the only copy of some data of sets for over 15 minutes
              description: kubectl pcc status says why a restore waits, and kubectl pcc restore -r starts one.
  - interval: 1m
    input_series:
      - {series: 'pcc_lost_owners{backend="sets"}', values: 0 1 0 0 1 1 1}
    alert_rule_test:
      - {alertname: PccOwnerLost, eval_time: 3m, exp_alerts: []}
      - alertname: PccOwnerLost
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, backend: sets}
            exp_annotations:
              summary: A node that may have dirty files of sets is lost, and others get EIO for them
              description: Bring it back. If it is gone for good, kubectl pcc release lists the files at stake.
  - interval: 1m
    input_series:
      - {series: 'pcc_cache_usable{backend="sets", node="broken"}', values: 0x30}
      - {series: 'pcc_cache_usable{backend="sets", node="full"}', values: 1x30}
      - {series: 'pcc_refused_attaches_total{backend="sets", node="full"}', values: 0+3x30}
      - {series: 'pcc_refused_attaches_total{backend="sets", node="once"}', values: 0 0 1x28}
    alert_rule_test:
      - {alertname: PccCacheBypassed, eval_time: 10m, exp_alerts: []}
      - alertname: PccCacheBypassed
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, backend: sets, node: broken}
            exp_annotations:
              summary: broken sends I/O of sets to the origin that it was meant to cache
              description: &bypassed Its cache disk has failed, or files don't fit in the cache or a quota. Run kubectl pcc doctor.
          - exp_labels: {severity: warning, backend: sets, node: full}
            exp_annotations:
              summary: full sends I/O of sets to the origin that it was meant to cache
              description: *bypassed
  - interval: 1m
    input_series:
      - {series: 'pcc_unresolved_conflicts{backend="sets", node="a"}', values: 0 2 2 0}
    alert_rule_test:
      - {alertname: PccConflicts, eval_time: 3m, exp_alerts: []}
      - alertname: PccConflicts
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, backend: sets, node: a}
            exp_annotations:
              summary: a has kept two versions of a file of sets
              description: kubectl pcc conflicts lists them, and its --keep chooses one.
  - interval: 1m
    input_series:
      - {series: 'pcc_operator_leader{pod="one"}', values: 1 0 0 0 0 0 stale}
      - {series: 'pcc_operator_leader{pod="two"}', values: 0 0 1 0 0 0 stale}
      - {series: 'pcc_leases{backend="sets", node="a"}', values: 5x10}
    alert_rule_test:
      - {alertname: PccNoLeader, eval_time: 2m, exp_alerts: []}
      - alertname: PccNoLeader
        eval_time: 5m
        exp_alerts: &leaderless
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No replica of PCC's operator leads, so calls that need a lease fail
              description: Look at the operator's pods, and at the API server.
      - {alertname: PccNoLeader, eval_time: 9m, exp_alerts: *leaderless}
  - interval: 1m
    input_series:
      - {series: 'pcc_origin_up{backend="sets", node="a"}', values: 1 0 1 0 0 0 0}
      - {series: 'pcc_checksum_errors_total{backend="sets", node="a"}', values: 0 0 0 1x80}
    alert_rule_test:
      - {alertname: PccOriginSilent, eval_time: 4m, exp_alerts: []}
      - alertname: PccOriginSilent
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, backend: sets, node: a}
            exp_annotations:
              summary: a gets no answer from the origin of sets
              description: Calls that need the origin wait, and so do restores. Look at its server and the network.
      - {alertname: PccCacheDamaged, eval_time: 2m, exp_alerts: []}
      - alertname: PccCacheDamaged
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, backend: sets, node: a}
            exp_annotations:
              summary: A cache disk of sets on a has returned wrong data
              description: Passthrough readers may have got it. Run kubectl pcc scrub, and replace the disk.
      - {alertname: PccCacheDamaged, eval_time: 70m, exp_alerts: []}
