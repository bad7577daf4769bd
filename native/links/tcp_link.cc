// A TCP connection, as to or from a terminal server.
#include <netinet/tcp.h>

#include "links/stream_link.h"

namespace framewire {
namespace {

constexpr Link::Channel connection = 0;
constexpr Link::Channel listener = 1;

// An accepted socket inherits all this from its listener.
Descriptor openStream(const TcpSpec& spec) {
  Descriptor stream = openSocket(spec.endpoint.address.family(), SOCK_STREAM, 0, "Cannot open a TCP socket");
  setOption(*stream, IPPROTO_TCP, TCP_NODELAY, 1);
  // Little may wait in the kernel, so that the backlog forms where LMI can pass it and frames can be marked.
  setOption(*stream, IPPROTO_TCP, TCP_NOTSENT_LOWAT, 2048);
  // An idle connection is probed, so that a far end that is alive is never silent for long.
  setOption(*stream, SOL_SOCKET, SO_KEEPALIVE, 1);
  setOption(*stream, IPPROTO_TCP, TCP_KEEPIDLE, 10);
  setOption(*stream, IPPROTO_TCP, TCP_KEEPINTVL, 5);
  setOption(*stream, IPPROTO_TCP, TCP_KEEPCNT, 4);
  // So is one whose window is shut. Before Linux 6.15, which has TCP_RTO_MAX_MS, those probes slow to one in 120 s.
  constexpr int longestRetransmissionTimeout = 44;
  setOption(*stream, IPPROTO_TCP, longestRetransmissionTimeout, 8000);
  // A call that gets no answer is made again after 7 s.
  setOption(*stream, IPPROTO_TCP, TCP_SYNCNT, 2);
  return stream;
}

// Ends the connection if the far end has answered nothing for 25 s although it was asked repeatedly, and returns
// whether it did. The worker then reads the end of the stream. TCP_USER_TIMEOUT would also end the connection to a slow
// line that answers every probe with a shut window.
bool endIfVanished(int socket) {
  constexpr uint32_t longestSilence = 25'000;
  tcp_info state{};
  socklen_t length = sizeof state;
  if (getsockopt(socket, IPPROTO_TCP, TCP_INFO, &state, &length) < 0) return false;
  const bool asked = state.tcpi_retransmits >= 2 || state.tcpi_probes >= 2;
  if (!asked || std::min(state.tcpi_last_ack_recv, state.tcpi_last_data_recv) < longestSilence) return false;
  // Closing then discards the frames that wait, rather than delivering them minutes late.
  setOption(socket, SOL_SOCKET, SO_LINGER, linger{1, 0});
  shutdown(socket, SHUT_RDWR);
  return true;
}

class TcpClient final : public StreamLink {
 public:
  explicit TcpClient(const TcpSpec& spec) : StreamLink(spec.framing), remote_(spec.endpoint) {
    requireZone(remote_.address);
    descriptors_[connection] = openStream(spec);
    const SocketAddress to = SocketAddress::of(remote_);
    if (connect(descriptor(), &to.any, to.length()) < 0 && errno != EINPROGRESS) throw notConnected(errno);
  }

  TcpClient(const TcpSpec& spec, StateReader& state) : StreamLink(spec.framing, state), remote_(spec.endpoint) {}

  std::optional<Fault> fault() override {
    vanished_ = vanished_ || (connected_ && endIfVanished(descriptor()));
    if (vanished_) return notConnected(ETIMEDOUT);
    if (broken()) return notConnected(error_ != 0 ? error_.load() : ECONNRESET);
    return connected_ ? std::nullopt : std::optional(notConnected(EINPROGRESS));
  }

  void serve(Channel /*channel*/, uint32_t events, Receiver& receiver) override {
    if (!connected_ && (events & (EPOLLERR | EPOLLHUP)) == 0) {
      connected_ = true;
      receiver.stateChanged();
    }
    if (const auto error = transfer(events, receiver)) breakDown(*error, receiver);
  }

 private:
  Fault notConnected(int error) const {
    return {"not-connected", Fault::of(error, "No connection to " + remote_.text()).detail};
  }

  uint32_t firstEvents() const override { return EPOLLIN | EPOLLOUT; }

  ssize_t put(Bytes octets) override { return send(descriptor(), octets.data(), octets.size(), MSG_NOSIGNAL); }

  Endpoint remote_;
  bool vanished_ = false;
};

class TcpServer final : public StreamLink {
 public:
  explicit TcpServer(const TcpSpec& spec) : StreamLink(spec.framing), spec_(spec) {
    const int socket = *(descriptors_[listener] = openStream(spec));
    setOption(socket, SOL_SOCKET, SO_REUSEADDR, 1);
    bindTo(socket, spec.endpoint);
    check(listen(socket, 4), "Cannot listen on " + spec.endpoint.text());
  }

  TcpServer(const TcpSpec& spec, StateReader& state) : StreamLink(spec.framing, state), spec_(spec) {}

  std::optional<Fault> fault() override {
    if (auto fault = zoneFault(spec_.endpoint.address)) return fault;
    if (auto fault = spec_.allowed ? zoneFault(*spec_.allowed) : std::nullopt) return fault;
    if (broken()) return Fault::of(error_, "Cannot accept on " + spec_.endpoint.text());
    // The lock keeps the worker from replacing the connection meanwhile.
    if (const std::lock_guard lock(writeLock); connected_) endIfVanished(descriptor());
    if (connected_) return std::nullopt;
    return Fault{"not-connected", "Nothing has connected to " + spec_.endpoint.text() + "."};
  }

  void serve(Channel channel, uint32_t events, Receiver& receiver) override {
    if (channel == connection) {
      if (connected_ && transfer(events, receiver)) replace(Descriptor(), receiver);
      return;
    }
    SocketAddress from;
    socklen_t length = sizeof from;
    Descriptor accepted(accept4(*descriptors_[listener], &from.any, &length, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (!accepted && (errno == EMFILE || errno == ENFILE)) breakDown(errno, receiver);
    if (!accepted) return;
    if (spec_.allowed && !spec_.allowed->admits(from.endpoint().address)) receiver.dropped(Drop::wrongSource);
    else replace(std::move(accepted), receiver);
  }

 private:
  ssize_t put(Bytes octets) override { return send(descriptor(), octets.data(), octets.size(), MSG_NOSIGNAL); }

  void replace(Descriptor next, Receiver& receiver) {
    {
      const std::lock_guard lock(writeLock);
      watch(EPOLL_CTL_DEL, connection, 0);
      descriptors_[connection] = std::move(next);
      connected_ = static_cast<bool>(descriptors_[connection]);
      restart();
      watch(EPOLL_CTL_ADD, connection, EPOLLIN | EPOLLOUT);
    }
    receiver.writable();
    receiver.stateChanged();
  }

  TcpSpec spec_;
};

// With a state, the link is adopted. Without, it is opened.
template <typename... State>
std::unique_ptr<Link> makeTcpLink(const TcpSpec& spec, State&... state) {
  TcpSpec current = spec;
  current.endpoint = spec.endpoint.current();
  if (spec.allowed) current.allowed = spec.allowed->current();
  if (spec.listens) return std::make_unique<TcpServer>(current, state...);
  return std::make_unique<TcpClient>(current, state...);
}

}  // namespace

std::unique_ptr<Link> openLink(const TcpSpec& spec) { return makeTcpLink(spec); }

std::unique_ptr<Link> adoptLink(const TcpSpec& spec, StateReader& state) { return makeTcpLink(spec, state); }

}  // namespace framewire
