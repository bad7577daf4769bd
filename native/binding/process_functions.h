// The addon's exports for `framewire restart`: passing descriptors between processes, and waiting for processes.
#pragma once

#include <fcntl.h>
#include <malloc.h>
#include <sys/prctl.h>
#include <sys/un.h>
#include <sys/wait.h>

#include <csignal>
#include <cstring>
#include <system_error>

#include "binding/define.h"

namespace framewire::binding {

// A message of one octet, with room for as many descriptors as the kernel passes at once (SCM_MAX_FD).
struct DescriptorMessage {
  static constexpr size_t capacity = 253;

  explicit DescriptorMessage(size_t count) {
    header.msg_iov = &data;
    header.msg_iovlen = 1;
    header.msg_control = control.data();
    header.msg_controllen = CMSG_SPACE(count * sizeof(int));
  }

  char octet = 0;
  iovec data{&octet, 1};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(capacity * sizeof(int))> control{};
  msghdr header{};
};

inline int descriptorAt(Call call, size_t index) { return static_cast<int>(Reader(call[index]).integer()); }

inline Napi::Value listOf(Napi::Env env, std::span<const int> numbers) {
  Napi::Array list = Napi::Array::New(env);
  for (const int number : numbers) list.Set(list.Length(), number);
  return list;
}

inline bool sendDescriptors(Call call) {
  std::vector<int> descriptors;
  for (const Reader& each : Reader(call[1]).list()) descriptors.push_back(static_cast<int>(each.integer()));
  if (descriptors.empty() || descriptors.size() > DescriptorMessage::capacity)
    throw std::invalid_argument("a message holds 1 to 253 descriptors");
  DescriptorMessage message(descriptors.size());
  cmsghdr* rights = CMSG_FIRSTHDR(&message.header);
  rights->cmsg_level = SOL_SOCKET;
  rights->cmsg_type = SCM_RIGHTS;
  rights->cmsg_len = CMSG_LEN(descriptors.size() * sizeof(int));
  std::memcpy(CMSG_DATA(rights), descriptors.data(), descriptors.size() * sizeof(int));
  const ssize_t sent = sendmsg(descriptorAt(call, 0), &message.header, MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent < 0 && errno == EAGAIN) return false;
  check(static_cast<int>(sent), "Cannot pass the sockets on");
  return true;
}

inline Napi::Value receiveDescriptors(Call call) {
  DescriptorMessage message(DescriptorMessage::capacity);
  const ssize_t received = recvmsg(descriptorAt(call, 0), &message.header, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
  check(static_cast<int>(received), "Cannot receive the sockets");
  const cmsghdr* rights = CMSG_FIRSTHDR(&message.header);
  // The kernel cuts the list short when this process may open no more files.
  if ((message.header.msg_flags & MSG_CTRUNC) != 0) throw Fault::of(EMFILE, "Cannot receive the sockets");
  if (rights == nullptr) throw Fault::of(EPIPE, "Cannot receive the sockets");
  std::vector<int> descriptors((rights->cmsg_len - CMSG_LEN(0)) / sizeof(int));
  std::memcpy(descriptors.data(), CMSG_DATA(rights), descriptors.size() * sizeof(int));
  return listOf(call.Env(), descriptors);
}

inline int listenOnPath(Call call) {
  sockaddr_un address{AF_UNIX, {}};
  Reader(call[0]).text().copy(address.sun_path, sizeof address.sun_path - 1);
  const Descriptor listener(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const bool listens = listener && bind(*listener, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0 &&
                       listen(*listener, SOMAXCONN) == 0;
  const int kept = listens ? fcntl(*listener, F_DUPFD_CLOEXEC, 0) : -1;
  if (kept < 0) throw std::system_error(errno, std::generic_category());
  return kept;
}

inline Napi::Value reapChild(Call call) {
  const Napi::Env env = call.Env();
  int status = 0;
  const pid_t pid = waitpid(-1, &status, WNOHANG);
  if (pid <= 0) return env.Undefined();
  const int shellStatus = WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
  return objectOf(env, {{"pid", valueOf(env, pid)}, {"status", valueOf(env, shellStatus)}});
}

inline void defineProcessFunctions(Napi::Object& exports) {
  define(exports, "socketPair", [](Call call) {
    std::array<int, 2> ends{};
    check(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()), "Cannot open a pair of sockets");
    return listOf(call.Env(), ends);
  });
  define(exports, "sendDescriptors", sendDescriptors);
  define(exports, "receiveDescriptors", receiveDescriptors);
  define(exports, "growDescriptorTable",
         [](Call call) { const Descriptor highest(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, descriptorAt(call, 0))); });
  define(exports, "moveDescriptor", [](Call call) {
    const Descriptor from(descriptorAt(call, 0));
    check(dup2(*from, descriptorAt(call, 1)), "Cannot move a descriptor");
  });
  define(exports, "listenOnPath", listenOnPath);
  define(exports, "adoptOrphans",
         [](Call) { check(prctl(PR_SET_CHILD_SUBREAPER, 1), "Cannot become the parent of later daemons"); });
  define(exports, "reapChild", reapChild);
  define(exports, "dieWithParent", [](Call call) { prctl(PR_SET_PDEATHSIG, Reader(call[0]).flag() ? SIGKILL : 0); });
  define(exports, "trimMemory", [](Call) {
#ifdef __GLIBC__
    malloc_trim(0);
#endif
  });
}

}  // namespace framewire::binding
