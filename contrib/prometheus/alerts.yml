# Example alerts for dataoff. See docs/monitoring.md. The scrape job must be called "dataoff".
groups:
  - name: dataoff
    rules:
      - alert: DataoffDown
        expr: up{job="dataoff"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The daemon does not answer. The kernel keeps the last status, but gates no new interface.

      - alert: DataoffInterfaceNotGated
        expr: dataoff_interface_gated == 0 and ignoring (hook) dataoff_interface_present == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.interface }} is there, but has no gate."

      - alert: DataoffGateRemoved
        expr: increase(dataoff_gaps_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: Another program removed the gate, and packets may have left in the gap.

      - alert: DataoffNextProgramMissed
        expr: increase(dataoff_failed_tail_calls_total[10m]) > 0
        labels: { severity: critical }
        annotations:
          summary: Packets that pass do not reach the next XDP program.

      - alert: DataoffSignallingMissed
        expr: increase(dataoff_missed_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: The daemon had no room for some signalling, so a status or a pinhole may be missing.

      - alert: DataoffModemUnreachable
        expr: dataoff_modem_reachable == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The modem does not answer, so a change of network goes unnoticed.

      - alert: DataoffSbiInTls
        expr: dataoff_blind{reason="tls"} == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: SBI is in TLS, so no status is heard. Tap it in the clear, or give the status by the API.

      - alert: DataoffNasCiphered
        expr: dataoff_blind{reason="ciphered"} == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: NAS is ciphered, so reports are missed. Tap N11, S11 or S5 instead.

      - alert: DataoffNoStatus
        expr: dataoff_blind{reason="no_status"} == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The taps hear sessions but never a status. Tap N11, S11 or S5, or give it by the API.

      - alert: DataoffUnknownSessions
        expr: dataoff_blind{reason="unknown_sessions"} == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Reports name sessions that began before the tap. Have their devices attach again.

      - alert: DataoffNoPoolAddress
        expr: dataoff_blind{reason="no_pool_address"} == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: An address family has traffic but no pool address. Behind NAT, gate the side tun.

      - alert: DataoffNoUplink
        expr: dataoff_blind{reason="no_uplink"} == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Unsure sessions cannot be lifted, since no uplink is seen. Gate a side that has it.

      - alert: DataoffClusterUnreachable
        expr: dataoff_cluster_reachable == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: NATS does not answer, so this node and the others no longer hear each other's reports.

      - alert: DataoffClusterBehind
        expr: dataoff_cluster_current == 0 and dataoff_cluster_reachable == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: This node does not catch up with the bucket, so switches and calls reach it late.

      - alert: DataoffClusterBacklog
        expr: dataoff_cluster_pending > 1000 and dataoff_cluster_reachable == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: This node's changes pile up on their way to the bucket.

      - alert: DataoffClusterBucketUnfit
        expr: dataoff_cluster_bucket_unfit == 1
        labels: { severity: critical }
        annotations:
          summary: 'The bucket can lose sessions. "dataoff status" names the setting.'

      - alert: DataoffClusterValuesRefused
        expr: increase(dataoff_cluster_refused_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: Some of the bucket's values are not in force here. Compare the nodes' pools and versions.

      - alert: DataoffClusterRefilled
        expr: increase(dataoff_cluster_refills_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: The bucket was lost, purged or restored, and the nodes write their sessions again.

      - alert: DataoffMalformedDrops
        expr: rate(dataoff_packets_total{reason="malformed", verdict="drop"}[5m]) > 10
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Many packets are dropped as malformed. "dataoff monitor" shows them.

      - alert: DataoffAuditLeftOn
        expr: dataoff_audit == 1
        for: 1d
        labels: { severity: warning }
        annotations:
          summary: The daemon runs with --audit, and drops nothing.

      - alert: DataoffWarnings
        expr: dataoff_warnings > 0
        for: 15m
        labels: { severity: info }
        annotations:
          summary: '"dataoff status" has warnings.'
