// Descriptors, socket options and system errors.
#pragma once

#include <linux/filter.h>
#include <net/if.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <span>
#include <string>
#include <utility>

#include "base/address.h"
#include "base/interfaces.h"

namespace framewire {

class Descriptor {
 public:
  explicit Descriptor(int descriptor = -1) : descriptor_(descriptor) {}
  Descriptor(Descriptor&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(descriptor_, other.descriptor_);
    return *this;
  }
  ~Descriptor() {
    if (descriptor_ >= 0) close(descriptor_);
  }

  int operator*() const { return descriptor_; }
  explicit operator bool() const { return descriptor_ >= 0; }

 private:
  int descriptor_;
};

// Why a link or a listener does not work. The reasons are those of LinkFault in src/dataplane/dataplane.ts.
// Functions that open something throw it.
struct Fault {
  std::string reason;
  std::string detail;

  // `what` is the start of a sentence, such as "Cannot open /dev/ttyS0".
  static Fault of(int error, const std::string& what);

  bool operator==(const Fault&) const = default;
};

// Whether an errno says that descriptors or memory are short, and so says nothing about what was asked for.
inline bool isShortage(int error) { return error == EMFILE || error == ENFILE || error == ENOMEM || error == ENOBUFS; }

// Returns the result of a system call, or throws its Fault.
int check(int result, const std::string& what);

// Never blocks, and is closed on exec. An IPv6 socket is for IPv6 alone.
Descriptor openSocket(int family, int type, int protocol, const std::string& what);

template <typename Value = int>
int setOption(int socket, int level, int name, const Value& value) {
  return setsockopt(socket, level, name, &value, sizeof value);
}

// Throws a Fault if the address is link-local, and has no zone or one that does not exist.
void requireZone(const IpAddress& address);

void bindTo(int socket, const Endpoint& endpoint);

// Has a socket send and receive only by the interface or VRF with this index. Call it before `bindTo`. It does nothing
// for 0, and throws a Fault if the device does not exist.
void bindToDevice(int socket, int device);

// The index that `bindToDevice` has given a socket, or 0.
int deviceOf(int socket);

// Room for about 10,000 small packets, which is 20 ms at full speed.
constexpr int wantedBuffer = 4 << 20;

// `option` is SO_RCVBUF or SO_SNDBUF. With privilege the host's limit does not apply.
void setBuffer(int socket, int option, int size);

// Enlarges both buffers as far as privilege and the host's limits allow. Returns the size granted for receiving.
int enlargeBuffers(int socket);

// Packets that the kernel has dropped because the socket's buffer was full.
uint64_t overflowsOf(int socket);

void attachProgram(int socket, int option, std::span<sock_filter> program);

void bringUp(const std::string& interface);

// The monotonic clock in nanoseconds.
int64_t monotonicTime();

}  // namespace framewire
