// Reads files and looks names up, on threads that nothing waits for.
#include "base/slow_calls.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <netdb.h>
#include <poll.h>
#include <pthread.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include <csignal>
#include <memory>

#include "base/system.h"

namespace framewire {
namespace {

// The kernel refuses a read lease on a file that is open for writing.
Writers writersOf(int file) {
  // A writer that comes while the lease is held causes a signal. SIGURG is ignored, whereas SIGIO would be fatal.
  if (fcntl(file, F_SETSIG, SIGURG) < 0) return Writers::unknown;
  if (fcntl(file, F_SETLEASE, F_RDLCK) == 0) {
    fcntl(file, F_SETLEASE, F_UNLCK);
    return Writers::none;
  }
  if (errno != EAGAIN) return Writers::unknown;
  // NFS and SMB give the same refusal whenever their server has not delegated the file to this host.
  struct statfs system {};
  if (fstatfs(file, &system) < 0) return Writers::unknown;
  const auto type = static_cast<uint32_t>(system.f_type);
  constexpr uint32_t cifs = 0xff534d42;
  constexpr uint32_t smb2 = 0xfe534d42;
  return type == NFS_SUPER_MAGIC || type == cifs || type == smb2 ? Writers::unknown : Writers::some;
}

// Returns an errno, or 0.
int readToEnd(int file, size_t limit, const std::atomic<bool>& cancelled, std::vector<uint8_t>& bytes) {
  constexpr int cancelCheckMilliseconds = 50;
  std::array<uint8_t, 16384> chunk{};
  while (bytes.size() <= limit) {
    if (cancelled) return ECANCELED;
    // Reading a FIFO that has had no writer yet would look like the end of the file, whereas poll waits for one.
    pollfd watched{file, POLLIN, 0};
    if (poll(&watched, 1, cancelCheckMilliseconds) <= 0) continue;
    const ssize_t length = read(file, chunk.data(), chunk.size());
    if (length == 0) break;
    if (length > 0) bytes.insert(bytes.end(), chunk.begin(), chunk.begin() + length);
    else if (errno != EAGAIN && errno != EINTR) return errno;
  }
  return 0;
}

const char* resolverErrorName(int result) {
  if (result == EAI_NONAME || result == EAI_NODATA || result == EAI_ADDRFAMILY) return "ENOTFOUND";
  if (result == EAI_AGAIN) return "EAI_AGAIN";
  if (result == EAI_MEMORY) return "EAI_MEMORY";
  return result == EAI_SYSTEM ? "EAI_SYSTEM" : "EAI_FAIL";
}

}  // namespace

void runDetached(std::function<void()> work) {
  constexpr size_t stackSize = 512 << 10;
  using Work = std::function<void()>;
  auto owned = std::make_unique<Work>(std::move(work));
  const auto run = [](void* argument) -> void* {
    const std::unique_ptr<Work> task(static_cast<Work*>(argument));
    (*task)();
    return nullptr;
  };
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, stackSize);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_t thread{};
  Work* const given = owned.release();
  const int error = pthread_create(&thread, &attributes, run, given);
  pthread_attr_destroy(&attributes);
  if (error == 0) return;
  owned.reset(given);
  throw Fault::of(error, "Cannot start a thread");
}

FileContent readWholeFile(const std::string& path, size_t limit, const std::atomic<bool>& cancelled) {
  const Descriptor file(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC));
  if (!file) return {.error = errno, .call = "open"};
  FileContent content{.call = "read"};
  try {
    content.error = readToEnd(*file, limit, cancelled, content.bytes);
  } catch (const std::bad_alloc&) {
    return {.error = ENOMEM, .call = "read"};
  }
  struct stat about {};
  if (fstat(*file, &about) < 0 || !S_ISREG(about.st_mode)) return content;
  content.modified = static_cast<double>(about.st_mtim.tv_sec) * 1e3 + static_cast<double>(about.st_mtim.tv_nsec) / 1e6;
  content.writers = writersOf(*file);
  return content;
}

NameAnswer lookUpName(const std::string& name, int family) {
  const addrinfo hints{.ai_family = family, .ai_socktype = SOCK_STREAM};
  addrinfo* first = nullptr;
  const int result = getaddrinfo(name.c_str(), nullptr, &hints, &first);
  if (result != 0) return {resolverErrorName(result), {}};
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> list(first, freeaddrinfo);
  NameAnswer answer;
  for (const addrinfo* each = first; each; each = each->ai_next) {
    SocketAddress address;
    std::memcpy(&address.any, each->ai_addr, each->ai_addrlen);
    answer.addresses.push_back(address.endpoint().address.on(0).text());
  }
  return answer;
}

}  // namespace framewire
