// Calls libbpf through dlopen, so that the addon builds and runs on a host without it.
#include "fast_path/program.h"

#include <dlfcn.h>
#include <sys/mman.h>

namespace framewire {

// The functions of libbpf 1.0 that are used. Its own types appear only as pointers.
struct Libbpf {
  Libbpf() {
    void* library = dlopen("libbpf.so.1", RTLD_NOW | RTLD_LOCAL);
    const auto bind = [&]<typename Function>(Function*& function, const char* name) {
      function = library ? reinterpret_cast<Function*>(dlsym(library, name)) : nullptr;
      if (!function) throw Fault{"device-missing", "libbpf 1.0 or later is not installed. On Debian, install libbpf1."};
    };
    bind(setPrint, "libbpf_set_print");
    bind(open, "bpf_object__open_mem");
    bind(load, "bpf_object__load");
    bind(close, "bpf_object__close");
    bind(findProgram, "bpf_object__find_program_by_name");
    bind(descriptorOf, "bpf_program__fd");
    bind(findMap, "bpf_object__find_map_fd_by_name");
    bind(update, "bpf_map_update_elem");
    bind(erase, "bpf_map_delete_elem");
    bind(createLink, "bpf_link_create");
    bind(describe, "bpf_obj_get_info_by_fd");
    // Its messages would break the lines of the log. The verifier's are long, and are for those who change the program.
    if (!std::getenv("FRAMEWIRE_BPF_LOG")) setPrint(nullptr);
  }

  void* (*setPrint)(void* function) = nullptr;
  void* (*open)(const void* bytes, size_t length, const void* options) = nullptr;
  int (*load)(void* object) = nullptr;
  void (*close)(void* object) = nullptr;
  void* (*findProgram)(const void* object, const char* name) = nullptr;
  int (*descriptorOf)(const void* program) = nullptr;
  int (*findMap)(const void* object, const char* name) = nullptr;
  int (*update)(int map, const void* key, const void* value, uint64_t flags) = nullptr;
  int (*erase)(int map, const void* key) = nullptr;
  int (*createLink)(int program, int target, int type, const void* options) = nullptr;
  int (*describe)(int object, void* description, uint32_t* length) = nullptr;
};

namespace {

alignas(8) constexpr uint8_t compiledProgram[] = {
#include "fast_path/program.inc"
};

// BPF_TCX_INGRESS, which the headers of kernels before 6.6 lack. An attachment of the older kind would outlast a crash.
constexpr int tcxIngress = 46;
constexpr int loopbackIndex = 1;

// The start of libbpf's bpf_link_create_opts, and the flag BPF_F_BEFORE.
struct LinkOptions {
  size_t size = sizeof(LinkOptions);
  uint32_t flags = 0;
  uint32_t unused = 0;
};
constexpr uint32_t beforeOthers = 1U << 3;

// The start of the kernel's bpf_link_info, for a tcx link.
struct LinkDescription {
  uint32_t type, id, program;
  alignas(8) uint32_t interface;
};

const Libbpf& libbpf() {
  static const Libbpf library;
  return library;
}

Fault refusal(int error, const std::string& what) {
  if (error == EPERM) return {"permission-denied", what + " without CAP_BPF, CAP_NET_ADMIN and the bpf system call."};
  if (error == EACCES)
    return {"device-error",
            what + ", because its verifier refuses it. FRAMEWIRE_BPF_LOG=1 prints the verifier's words."};
  Fault fault = Fault::of(error, what);
  if (error == EINVAL) fault.detail += " It needs Linux 6.6 or later.";
  return fault;
}

}  // namespace

FastProgram::FastProgram() : library_(libbpf()) {
  const std::string what = "The kernel does not take the BPF program";
  void* opened = library_.open(compiledProgram, sizeof compiledProgram, nullptr);
  if (!opened) throw Fault::of(errno, what);
  object_ = {opened, library_.close};
  if (const int result = library_.load(opened); result < 0) throw refusal(-result, what);
  program_ = library_.descriptorOf(library_.findProgram(opened, "forward"));
  filter_ = library_.descriptorOf(library_.findProgram(opened, "withhold"));
  entries_ = library_.findMap(opened, "entries");

  constexpr size_t length = fastSlots * sizeof(FastSlot);
  void* memory = mmap(nullptr, length, PROT_READ | PROT_WRITE, MAP_SHARED, library_.findMap(opened, "slots"), 0);
  if (memory == MAP_FAILED) throw Fault::of(errno, "Cannot map the counters of the BPF program");
  slots_ = {static_cast<FastSlot*>(memory), [](FastSlot* mapped) { munmap(mapped, length); }};
  // This finds out at once whether the kernel can attach it.
  attach(loopbackIndex);
  detach(loopbackIndex);
}

// A link outlasts its interface, and a new interface may be given the same index.
bool FastProgram::isAlive(const Descriptor& link) const {
  LinkDescription description{};
  uint32_t length = sizeof description;
  return library_.describe(*link, &description, &length) != 0 || description.interface != 0;
}

void FastProgram::attach(int interface, bool first) {
  const auto known = links_.find(interface);
  if (known != links_.end() && (known->second.first || !first) && isAlive(known->second.link)) return;
  detach(interface);
  const LinkOptions options{.flags = first ? beforeOthers : 0};
  Descriptor link(library_.createLink(program_, interface, tcxIngress, &options));
  if (const int error = errno; !link)
    throw refusal(error, "The kernel does not attach the BPF program to " + interfaceNameOf(interface));
  links_.emplace(interface, Attachment{std::move(link), first});
}

void FastProgram::set(const FastKey& key, const FastEntry& entry) const {
  check(library_.update(entries_, &key, &entry, 0), "Cannot add an entry to the BPF program's table");
}

void FastProgram::remove(const FastKey& key) const { library_.erase(entries_, &key); }

}  // namespace framewire
