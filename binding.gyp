{
  "targets": [
    {
      "target_name": "framewire",
      "sources": ["native/binding/addon.cc", "native/unit.cc"],
      "include_dirs": ["native", "<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS"],
      "cflags!": ["-O3"],
      "cflags_cc!": ["-fno-exceptions", "-std=gnu++17"],
      "cflags_cc": ["-std=gnu++20", "-O2", "-fexceptions", "-fvisibility=hidden", "-fstack-protector-strong"]
    }
  ]
}
