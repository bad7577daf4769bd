{
  "targets": [
    {
      "target_name": "framewire",
      "sources": [
        "native/binding/addon.cc",
        "native/base/host.cc",
        "native/base/system.cc",
        "native/engine/bridging.cc",
        "native/engine/engine.cc",
        "native/engine/forwarder.cc",
        "native/engine/network.cc",
        "native/engine/network_output.cc",
        "native/engine/port_output.cc",
        "native/engine/tables.cc",
        "native/engine/workers.cc",
        "native/frames/hdlc.cc",
        "native/frames/offload.cc",
        "native/links/ethernet_link.cc",
        "native/links/interface_link.cc",
        "native/links/link.cc",
        "native/links/serial_link.cc",
        "native/links/tcp_link.cc",
        "native/links/tun_link.cc",
        "native/links/udp_link.cc"
      ],
      "include_dirs": ["native", "<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS"],
      "cflags!": ["-O3"],
      "cflags_cc!": ["-fno-exceptions", "-std=gnu++17"],
      "cflags_cc": ["-std=gnu++20", "-O2", "-fexceptions", "-fvisibility=hidden", "-fstack-protector-strong"]
    }
  ]
}
