// System calls that may block for as long as a file server or a name server takes. Each is meant for a thread of its
// own.
#pragma once

#include <atomic>
#include <functional>
#include <string>
#include <vector>

namespace framewire {

// Runs `work` on a new thread with a small stack. Nothing waits for that thread, not even the exit of the process.
// Throws a Fault if it cannot be started.
void runDetached(std::function<void()> work);

enum class Writers : uint8_t { none, some, unknown };

struct FileContent {
  // An errno, or 0.
  int error = 0;
  // The system call that failed.
  const char* call = "";
  std::vector<uint8_t> bytes;
  // Milliseconds since 1970 when it was last written, as seen after reading. 0 for a pipe or a device.
  double modified = 0;
  // Whether any process had it open for writing. The kernel tells only the file's owner, or a holder of CAP_LEASE.
  Writers writers = Writers::none;
};

// Stops once it has more than `limit` octets. A wait for a pipe or a device ends soon after `cancelled` is set.
FileContent readWholeFile(const std::string& path, size_t limit, const std::atomic<bool>& cancelled);

struct NameAnswer {
  // As Node's resolver names it, such as ENOTFOUND. Empty on success.
  std::string error;
  std::vector<std::string> addresses;
};

// `family` is AF_INET, AF_INET6 or AF_UNSPEC.
NameAnswer lookUpName(const std::string& name, int family);

}  // namespace framewire
