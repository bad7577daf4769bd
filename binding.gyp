# How node-gyp builds the forwarding addon.
{
  "targets": [
    {
      "target_name": "framewire",
      "sources": ["native/binding/addon.cc", "native/unit.cc"],
      "include_dirs": ["native", "<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS"],
      "cflags!": ["-O3"],
      "cflags_cc!": ["-fno-exceptions", "-std=gnu++17"],
      "cflags_cc": [
        "-std=gnu++20",
        "-O2",
        "-fexceptions",
        "-fvisibility=hidden",
        "-fstack-protector-strong",
        "-Wno-missing-field-initializers"
      ]
    },
    {
      # Node's headers are in a different place on each machine. compile_flags.txt finds them through this link.
      "target_name": "node_headers",
      "type": "none",
      "actions": [
        {
          "action_name": "link",
          "inputs": [],
          "outputs": ["<(PRODUCT_DIR)/node-headers"],
          "action": ["ln", "-sfn", "<(node_root_dir)/include/node", "<@(_outputs)"]
        }
      ]
    }
  ]
}
