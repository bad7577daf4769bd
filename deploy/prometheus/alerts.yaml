# Alert rules for a Prometheus job named "framewire". What an operator has disabled raises none.
groups:
  - name: framewire
    rules:
      - alert: FramewireUnreachable
        expr: up{job="framewire"} == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} cannot be scraped" }
      - alert: FramewirePortDown
        expr: max without (reason) (framewire_port_down_reason{reason!="disabled"})
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "Port {{ $labels.port }} is down" }
      - alert: FramewirePeerDown
        expr: max without (reason) (framewire_peer_down_reason{reason!="disabled"})
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "Peer {{ $labels.peer }} is down" }
      # A port or a peer that is down has its own alert, which speaks for its pseudowires.
      # A pseudowire that its far end holds in standby is that end's backup, and is meant to be down.
      - alert: FramewirePseudowireDown
        expr: max without (reason) (framewire_pseudowire_down_reason{reason!~"disabled|port-down|peer-down|remote-standby"})
        for: 2m
        labels: { severity: warning }
        annotations: { summary: "Pseudowire {{ $labels.pseudowire }} is down" }
      - alert: FramewireLegDown
        expr: max without (state) (framewire_pseudowire_leg_state{state="down"}) unless ignoring (leg, peer, reason) framewire_pseudowire_down_reason{reason="disabled"}
        for: 2m
        labels: { severity: warning }
        annotations: { summary: "The {{ $labels.leg }} of pseudowire {{ $labels.pseudowire }} is down" }
      # Both legs lead to far ends that hold them in standby, or one does and the other is down.
      - alert: FramewireNoActiveLeg
        expr: max without (reason) (framewire_pseudowire_down_reason{reason="remote-standby"}) and framewire_pseudowire_switchovers_total
        for: 2m
        labels: { severity: warning }
        annotations: { summary: "No far end of pseudowire {{ $labels.pseudowire }} leaves standby" }
      - alert: FramewirePseudowireFlapping
        expr: increase(framewire_pseudowire_switchovers_total[15m]) > 4
        labels: { severity: warning }
        annotations: { summary: "Pseudowire {{ $labels.pseudowire }} keeps moving between its primary and its backup" }
      - alert: FramewireBgpDown
        expr: max without (reason) (framewire_bgp_down_reason{reason!="disabled"})
        for: 1m
        labels: { severity: warning }
        annotations: { summary: "The BGP session with {{ $labels.neighbor }} is down" }
      - alert: FramewireVplsDown
        expr: max without (reason) (framewire_vpls_down_reason{reason!~"disabled|port-down|standby"})
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "VPLS {{ $labels.vpls }} is down" }
      - alert: FramewireLoop
        expr: framewire_vlanhello_looped == 1
        labels: { severity: warning }
        annotations: { summary: "Port {{ $labels.port }} is looped" }
      - alert: FramewirePeerFlapping
        expr: increase(framewire_peer_failures_total[15m]) > 3
        labels: { severity: warning }
        annotations: { summary: "Peer {{ $labels.peer }} keeps going down" }
      - alert: FramewireDroppingFrames
        expr: rate(framewire_peer_dropped_frames_total{reason!~"policed|circuit-down"}[5m]) > 1
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Frames of peer {{ $labels.peer }} are dropped: {{ $labels.reason }}" }
      - alert: FramewireReloadRefused
        expr: framewire_config_last_reload_successful == 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "The configuration file of {{ $labels.instance }} is not the one in force" }
