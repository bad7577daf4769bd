rule_files: [../../deploy/prometheus/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="framewire",instance="a"}', values: "1 0x20" }
      - { series: 'up{job="framewire",instance="b"}', values: "1x20" }
      - { series: 'framewire_port_down_reason{port="s0",reason="lmi-down"}', values: "1x20" }
      - { series: 'framewire_port_down_reason{port="s1",reason="disabled"}', values: "1x20" }
      # A peer whose reason keeps changing is down all the same.
      - { series: 'framewire_peer_down_reason{peer="p",reason="timed-out"}', values: "1x9 stale" }
      - { series: 'framewire_peer_down_reason{peer="p",reason="no-answer"}', values: "_x10 1x10" }
      - { series: 'framewire_pseudowire_down_reason{pseudowire="w",reason="not-provisioned"}', values: "1x20" }
      - { series: 'framewire_pseudowire_down_reason{pseudowire="x",reason="peer-down"}', values: "1x20" }
      # y is another gateway's backup. z has a backup of its own, and off is disabled.
      - { series: 'framewire_pseudowire_down_reason{pseudowire="y",reason="remote-standby"}', values: "1x20" }
      - { series: 'framewire_pseudowire_down_reason{pseudowire="z",reason="remote-standby"}', values: "1x20" }
      - { series: 'framewire_pseudowire_down_reason{pseudowire="off",reason="disabled"}', values: "1x20" }
      - { series: 'framewire_pseudowire_leg_state{pseudowire="off",leg="primary",peer="p",state="down"}', values: "1x20" }
      - { series: 'framewire_pseudowire_leg_state{pseudowire="z",leg="primary",peer="p",state="down"}', values: "1x20" }
      - { series: 'framewire_pseudowire_leg_state{pseudowire="z",leg="backup",peer="q",state="standby"}', values: "1x20" }
      - { series: 'framewire_pseudowire_switchovers_total{pseudowire="z"}', values: "0+1x20" }
      - { series: 'framewire_pseudowire_switchovers_total{pseudowire="off"}', values: "9x20" }
      - { series: 'framewire_peer_failures_total{peer="p"}', values: "0+1x20" }
      - { series: 'framewire_peer_failures_total{peer="q"}', values: "7x20" }
      - { series: 'framewire_peer_dropped_frames_total{peer="p",reason="bad-cookie"}', values: "0+600x20" }
      - { series: 'framewire_peer_dropped_frames_total{peer="p",reason="policed"}', values: "0+600x20" }
      - { series: 'framewire_config_last_reload_successful{instance="a"}', values: "0x20" }
      - { series: 'framewire_bgp_down_reason{neighbor="r",reason="no-answer"}', values: "1x20" }
      - { series: 'framewire_vpls_down_reason{vpls="blue",reason="bgp-down"}', values: "1x20" }
      - { series: 'framewire_vpls_down_reason{vpls="red",reason="standby"}', values: "1x20" }
      - { series: 'framewire_vlanhello_looped{port="e0"}', values: "1x20" }
      - { series: 'framewire_vlanhello_looped{port="e1"}', values: "0x20" }
    alert_rule_test:
      - { eval_time: 1m, alertname: FramewireUnreachable, exp_alerts: [] }
      - eval_time: 10m
        alertname: FramewireUnreachable
        exp_alerts:
          - exp_labels: { severity: critical, job: framewire, instance: a }
            exp_annotations: { summary: a cannot be scraped }
      - eval_time: 10m
        alertname: FramewirePortDown
        exp_alerts:
          - exp_labels: { severity: critical, port: s0 }
            exp_annotations: { summary: Port s0 is down }
      - eval_time: 10m
        alertname: FramewirePeerDown
        exp_alerts:
          - exp_labels: { severity: critical, peer: p }
            exp_annotations: { summary: Peer p is down }
      - eval_time: 10m
        alertname: FramewirePseudowireDown
        exp_alerts:
          - exp_labels: { severity: warning, pseudowire: w }
            exp_annotations: { summary: Pseudowire w is down }
      - eval_time: 10m
        alertname: FramewireLegDown
        exp_alerts:
          - exp_labels: { severity: warning, pseudowire: z, leg: primary, peer: p }
            exp_annotations: { summary: The primary of pseudowire z is down }
      - eval_time: 10m
        alertname: FramewireNoActiveLeg
        exp_alerts:
          - exp_labels: { severity: warning, pseudowire: z }
            exp_annotations: { summary: No far end of pseudowire z leaves standby }
      - eval_time: 10m
        alertname: FramewirePseudowireFlapping
        exp_alerts:
          - exp_labels: { severity: warning, pseudowire: z }
            exp_annotations: { summary: Pseudowire z keeps moving between its primary and its backup }
      - eval_time: 10m
        alertname: FramewirePeerFlapping
        exp_alerts:
          - exp_labels: { severity: warning, peer: p }
            exp_annotations: { summary: Peer p keeps going down }
      - eval_time: 10m
        alertname: FramewireDroppingFrames
        exp_alerts:
          - exp_labels: { severity: warning, peer: p, reason: bad-cookie }
            exp_annotations: { summary: "Frames of peer p are dropped: bad-cookie" }
      - eval_time: 10m
        alertname: FramewireReloadRefused
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: The configuration file of a is not the one in force }
      - eval_time: 10m
        alertname: FramewireBgpDown
        exp_alerts:
          - exp_labels: { severity: warning, neighbor: r }
            exp_annotations: { summary: The BGP session with r is down }
      - eval_time: 10m
        alertname: FramewireVplsDown
        exp_alerts:
          - exp_labels: { severity: critical, vpls: blue }
            exp_annotations: { summary: VPLS blue is down }
      - eval_time: 10m
        alertname: FramewireLoop
        exp_alerts:
          - exp_labels: { severity: warning, port: e0 }
            exp_annotations: { summary: Port e0 is looped }
