// A TCP connection, as to or from a terminal server. It is raw, or speaks Telnet.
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
  // Telnet's Synch signal marks an octet of a command as urgent, and the kernel would take that octet out of the
  // stream.
  if (spec.telnet) setOption(*stream, SOL_SOCKET, SO_OOBINLINE, 1);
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

// What the calling and the listening end share: the Telnet session, or on a raw connection the watch for one.
class TcpLink : public StreamLink {
 public:
  Written write(Bytes frame) override {
    if (session_ && !session_->status().binary()) return {false, Drop::circuitDown};
    return StreamLink::write(frame);
  }

  std::optional<telnet::Status> telnetStatus() override {
    const std::lock_guard lock(writeLock);
    return session_ ? std::optional(session_->status()) : std::nullopt;
  }

  // A raw connection adds nothing unless Telnet was found on it. An engine that knows no Telnet never reads these
  // fields, and does not adopt a Telnet connection because its identity differs.
  void save(StateWriter& state) const override {
    StreamLink::save(state);
    if (!session_ && !telnetFound_) return;
    state.flag(telnetFound_);
    if (!session_) return;
    state.time(connectedAt_);
    session_->save(state);
  }

 protected:
  explicit TcpLink(const TcpSpec& spec) : StreamLink(spec.framing), spec_(spec) {}

  TcpLink(const TcpSpec& spec, StateReader& state) : StreamLink(spec.framing, state), spec_(spec) {
    telnetFound_ = !state.finished() && state.flag();
    if (!connected_) return;
    detector_.conclude(telnetFound_);
    if (!spec.telnet) return;
    connectedAt_ = state.time(monotonicTime());
    setPaused(session_.emplace(spec.telnet->speed, state).status().suspended);
  }

  // Commands may be waiting to be written, also after a hand-over.
  uint32_t firstEvents() const override { return EPOLLIN | EPOLLOUT; }

  // Forgets the last connection, and opens the negotiation on the new one if there is any. Needs `writeLock`.
  void setConnected(bool connected) {
    restart();
    setPaused(false);
    detector_ = telnet::Detector(spec_.framing.bitStuffed);
    telnetFound_ = false;
    session_.reset();
    connectedAt_ = monotonicTime();
    if (connected && spec_.telnet) append(session_.emplace(spec_.telnet->speed).takeCommands());
    connected_ = connected;
  }

  // What is wrong with a connection that is there. Telnet on a raw connection does not stop its frames, and the
  // gateway shows that fault as a warning.
  std::optional<Fault> connectionFault() {
    if (!spec_.telnet && !telnetFound_) return std::nullopt;
    const std::string farEnd = (spec_.listens ? "The caller on " : "The server at ") + spec_.endpoint.text();
    if (!spec_.telnet) {
      return Fault{"telnet-mismatch", farEnd + " speaks Telnet, which damages frames on a raw connection. Set " +
                                          "telnet: true, or put that end into raw TCP mode."};
    }
    const std::lock_guard lock(writeLock);
    if (!session_) return Fault{"not-connected", farEnd + " has closed the connection."};
    return telnetFault(*spec_.telnet, session_->status(), farEnd, monotonicTime() - connectedAt_);
  }

  const TcpSpec spec_;

 private:
  ssize_t put(Bytes octets) override { return send(descriptor(), octets.data(), octets.size(), MSG_NOSIGNAL); }

  void escape(std::vector<uint8_t>& framed) const override {
    if (session_) telnet::escape(framed);
  }

  Bytes unescape(MutableBytes octets, Receiver& receiver) override {
    if (!session_) {
      detector_.receive(octets);
      reportDetection(receiver);
      return octets;
    }
    const std::lock_guard lock(writeLock);
    const telnet::Status before = session_->status();
    const Bytes data = session_->receive(octets);
    setPaused(session_->status().suspended);
    if (const std::vector<uint8_t> commands = session_->takeCommands(); !commands.empty()) {
      append(commands);
      watchWritable(true);
    }
    if (session_->status() != before) receiver.stateChanged();
    return data;
  }

  void noteFrame(Bytes frame, Receiver& receiver) override {
    detector_.receiveFrame(frame);
    reportDetection(receiver);
  }

  void reportDetection(Receiver& receiver) {
    if (telnetFound_ == detector_.found()) return;
    telnetFound_ = detector_.found();
    receiver.stateChanged();
  }

  // These two change under `writeLock`, and only on the worker that serves the link.
  std::optional<telnet::Session> session_;
  int64_t connectedAt_ = 0;
  telnet::Detector detector_{spec_.framing.bitStuffed};
  std::atomic<bool> telnetFound_{false};
};

class TcpClient final : public TcpLink {
 public:
  explicit TcpClient(const TcpSpec& spec) : TcpLink(spec) {
    requireZone(spec.endpoint.address);
    descriptors_[connection] = openStream(spec);
    const SocketAddress to = SocketAddress::of(spec.endpoint);
    if (connect(descriptor(), &to.any, to.length()) < 0 && errno != EINPROGRESS) throw notConnected(errno);
  }

  TcpClient(const TcpSpec& spec, StateReader& state) : TcpLink(spec, state) {}

  std::optional<Fault> fault() override {
    vanished_ = vanished_ || (connected_ && endIfVanished(descriptor()));
    if (vanished_) return notConnected(ETIMEDOUT);
    if (broken()) return notConnected(error_ != 0 ? error_.load() : ECONNRESET);
    return connected_ ? connectionFault() : notConnected(EINPROGRESS);
  }

  void serve(Channel /*channel*/, uint32_t events, Receiver& receiver) override {
    if (!connected_ && (events & (EPOLLERR | EPOLLHUP)) == 0) {
      const std::lock_guard lock(writeLock);
      setConnected(true);
      receiver.stateChanged();
    }
    if (const auto error = transfer(events, receiver)) breakDown(*error, receiver);
  }

 private:
  Fault notConnected(int error) const {
    return {"not-connected", Fault::of(error, "No connection to " + spec_.endpoint.text()).detail};
  }

  bool vanished_ = false;
};

class TcpServer final : public TcpLink {
 public:
  explicit TcpServer(const TcpSpec& spec) : TcpLink(spec) {
    const int socket = *(descriptors_[listener] = openStream(spec));
    setOption(socket, SOL_SOCKET, SO_REUSEADDR, 1);
    bindTo(socket, spec.endpoint);
    check(listen(socket, 4), "Cannot listen on " + spec.endpoint.text());
  }

  TcpServer(const TcpSpec& spec, StateReader& state) : TcpLink(spec, state) {}

  std::optional<Fault> fault() override {
    if (auto fault = zoneFault(spec_.endpoint.address)) return fault;
    if (auto fault = spec_.allowed ? zoneFault(*spec_.allowed) : std::nullopt) return fault;
    if (broken()) return Fault::of(error_, "Cannot accept on " + spec_.endpoint.text());
    // The lock keeps the worker from replacing the connection meanwhile.
    if (const std::lock_guard lock(writeLock); connected_) endIfVanished(descriptor());
    if (connected_) return connectionFault();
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
  void replace(Descriptor next, Receiver& receiver) {
    {
      const std::lock_guard lock(writeLock);
      watch(EPOLL_CTL_DEL, connection, 0);
      descriptors_[connection] = std::move(next);
      setConnected(static_cast<bool>(descriptors_[connection]));
      watch(EPOLL_CTL_ADD, connection, EPOLLIN | EPOLLOUT);
    }
    receiver.writable();
    receiver.stateChanged();
  }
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
