// A tty. termios2 takes any speed, but cannot be included together with <termios.h>.
#include <asm/termbits.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/ioctl.h>

#include "links/stream_link.h"

namespace framewire {
namespace {

class SerialLink final : public StreamLink {
 public:
  explicit SerialLink(const SerialSpec& spec) : StreamLink(spec.framing), spec_(spec) {
    const std::string what = "Cannot open " + spec.device;
    descriptors_[0] = Descriptor(check(open(spec.device.c_str(), O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC), what));
    if (flock(descriptor(), LOCK_EX | LOCK_NB) < 0) throw Fault::of(EBUSY, what);
    termios2 mode{};
    check(ioctl(descriptor(), TCGETS2, &mode), what);
    mode.c_iflag = IGNBRK;
    mode.c_oflag = mode.c_lflag = 0;
    // CLOCAL: the carrier is looked at, rather than left to hang up the line.
    mode.c_cflag = BOTHER | CS8 | CREAD | CLOCAL | (spec.flowControl ? CRTSCTS : 0);
    mode.c_ispeed = mode.c_ospeed = spec.speed;
    mode.c_cc[VMIN] = 1;
    mode.c_cc[VTIME] = 0;
    check(ioctl(descriptor(), TCSETS2, &mode), what);
    connected_ = true;
  }

  SerialLink(const SerialSpec& spec, StateReader& state) : StreamLink(spec.framing, state), spec_(spec) {}

  // Otherwise closing waits up to 30 s for a line that is held up.
  ~SerialLink() override {
    if (!sharedWithAnotherEngine) ioctl(descriptor(), TCFLSH, TCOFLUSH);
  }

  std::optional<Fault> fault() override {
    if (broken()) return Fault{"device-missing", spec_.device + " has gone."};
    int lines = 0;
    if (!spec_.carrierDetect) return std::nullopt;
    if (ioctl(descriptor(), TIOCMGET, &lines) < 0)
      return Fault{"no-carrier", spec_.device + " has no DCD line. Turn carrier-detect off."};
    if ((lines & TIOCM_CAR) == 0) return Fault{"no-carrier", "DCD is off on " + spec_.device + "."};
    return std::nullopt;
  }

  void serve(Channel /*channel*/, uint32_t events, Receiver& receiver) override {
    if (const auto error = transfer(events, receiver)) breakDown(*error, receiver);
  }

 private:
  ssize_t put(Bytes octets) override { return ::write(descriptor(), octets.data(), octets.size()); }

  SerialSpec spec_;
};

}  // namespace

std::unique_ptr<Link> openLink(const SerialSpec& spec) { return std::make_unique<SerialLink>(spec); }

std::unique_ptr<Link> adoptLink(const SerialSpec& spec, StateReader& state) {
  return std::make_unique<SerialLink>(spec, state);
}

}  // namespace framewire
