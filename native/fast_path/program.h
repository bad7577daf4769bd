// Loads the BPF program with libbpf, attaches it, and writes its entries. libbpf is opened only when this is used.
#pragma once

#include <map>
#include <memory>

#include "base/system.h"
#include "fast_path/tables.h"

namespace framewire {

struct Libbpf;

// The kernel detaches and frees everything when the descriptors close, however the process ends.
class FastProgram {
 public:
  // Throws a Fault that says what the host lacks.
  FastProgram();

  // Runs the program on what the interface receives, after any program that is there already, or with `first` before
  // it. Throws a Fault.
  void attach(int interface, bool first = false);
  void detach(int interface) { links_.erase(interface); }

  // The filter for the socket of an Ethernet port.
  int filter() const { return filter_; }

  // Throws a Fault.
  void set(const FastKey& key, const FastEntry& entry) const;
  void remove(const FastKey& key) const;

  // The memory of all slots. It stays mapped for as long as any copy of the pointer lasts.
  const std::shared_ptr<FastSlot>& slots() const { return slots_; }

 private:
  struct Attachment {
    Descriptor link;
    bool first;
  };

  bool isAlive(const Descriptor& link) const;

  const Libbpf& library_;
  std::shared_ptr<void> object_;
  int program_ = -1;
  int filter_ = -1;
  int entries_ = -1;
  std::shared_ptr<FastSlot> slots_;
  std::map<int, Attachment> links_;
};

}  // namespace framewire
