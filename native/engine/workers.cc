// The loop of each forwarding thread, and what the first of them does besides: commands and heartbeats.
#include "engine/workers.h"

#include <poll.h>
#include <sys/eventfd.h>

#include <csignal>

namespace framewire {
namespace {

// What an event is about: the kind, and for a port twice its row plus the channel, or a listener's index.
// An event may outlive its subject, so it holds no pointer.
constexpr uint64_t wakeUpToken = 0;
constexpr uint64_t portToken = uint64_t{1} << 32;
constexpr uint64_t listenerToken = uint64_t{2} << 32;

constexpr size_t commandsPerRound = 256;
constexpr size_t commandsUnconfirmed = 16384;

constexpr int64_t longestRound = 5'000'000'000;
constexpr int64_t longestXdpWait = 50 * millisecond;
constexpr int64_t overflowReadInterval = 50 * millisecond;

}  // namespace

Workers::Worker::Worker(Tables& tables, size_t index)
    : forwarder(tables, index),
      poller(check(epoll_create1(EPOLL_CLOEXEC), "Cannot create a poller")),
      wakeUp(check(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC), "Cannot create an event")) {
  epoll_event event{EPOLLIN, {.u64 = wakeUpToken}};
  epoll_ctl(*poller, EPOLL_CTL_ADD, *wakeUp, &event);
}

Workers::Workers(Tables& tables, size_t count, bool halted) : tables_(tables), halted_(halted) {
  for (size_t index = 0; index < count; index++) workers_.emplace_back(tables, index);
  for (size_t index = 0; index < count; index++) workers_[index].thread = std::thread([this, index] { run(index); });
}

Workers::~Workers() {
  call([](Forwarder&) {});
  stopping_ = true;
  for (Worker& worker : workers_) eventfd_write(*worker.wakeUp, 1);
  for (Worker& worker : workers_) worker.thread.join();
}

void Workers::post(Command command) {
  // The queue is bounded by waiting for it now and then.
  if (++unconfirmed_ > commandsUnconfirmed) call(command);
  else enqueue(std::move(command), !held_);
}

void Workers::hold(bool held) {
  held_ = held;
  std::unique_lock lock(queueLock_);
  if (!held && !queue_.empty()) wake(lock);
}

void Workers::enqueue(Command command, bool urgent) {
  std::unique_lock lock(queueLock_);
  queue_.push_back(std::move(command));
  if (urgent || queue_.size() >= commandsPerRound) wake(lock);
}

void Workers::wake(std::unique_lock<std::mutex>& lock) {
  if (std::exchange(woken_, true)) return;
  lock.unlock();
  eventfd_write(*workers_[0].wakeUp, 1);
}

void Workers::call(const Command& command) {
  bool done = false;
  std::exception_ptr failure;
  unconfirmed_ = 0;
  enqueue(
      [&](Forwarder& forwarder) {
        try {
          command(forwarder);
        } catch (...) {
          failure = std::current_exception();
        }
        const std::lock_guard lock(queueLock_);
        done = true;
        finished_.notify_one();
      },
      true);
  std::unique_lock lock(queueLock_);
  finished_.wait(lock, [&] { return done; });
  if (failure) std::rethrow_exception(failure);
}

bool Workers::healthy() const {
  return std::ranges::all_of(workers_, [](const Worker& worker) {
    const int64_t since = worker.busySince;
    return since == 0 || monotonicTime() - since < longestRound;
  });
}

void Workers::halt() {
  halted_ = true;
  // Packets that wait for a busy AF_XDP interface would be lost with its socket, or be overtaken by the next engine's.
  const int64_t giveUpAt = monotonicTime() + longestXdpWait;
  for (Worker& worker : workers_) {
    while (worker.forwarder.networkOutput.resume() && monotonicTime() < giveUpAt) poll(nullptr, 0, 1);
  }
}

void Workers::proceed() {
  halted_ = false;
  for (size_t index = 1; index < count(); index++) eventfd_write(*workers_[index].wakeUp, 1);
}

void Workers::attach(Port& port) { port.link->attach(*workerOf(port).poller, portToken + 2 * uint64_t{port.row}); }

void Workers::moveToFirst(Port& port) {
  const bool moves = port.link && !port.link->broken() && &workerOf(port) != &workers_[0];
  port.feedsBridge = true;
  if (!moves) return;
  port.link->detach();
  attach(port);
  if (port.backlogged) port.link->watchWritable(true);
}

Workers::Worker& Workers::workerOf(const Port& port) {
  return workers_[port.settings.ethernet || port.feedsBridge ? 0 : port.row % count()];
}

void Workers::watchListeners(int operation) {
  const auto& listeners = tables_.network.listeners;
  for (size_t index = 0; index < listeners.size(); index++) {
    for (size_t worker = 0; worker < count(); worker++) {
      epoll_event event{EPOLLIN, {.u64 = listenerToken + index}};
      epoll_ctl(*workers_[worker].poller, operation, *listeners[index]->sockets[worker].descriptor, &event);
    }
  }
}

void Workers::run(size_t index) {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, nullptr);
  pthread_setname_np(pthread_self(), "framewire-fwd");
  Worker& worker = workers_[index];
  std::array<epoll_event, 64> events{};
  eventfd_t wakeUps = 0;
  for (bool waiting = false; !stopping_;) {
    worker.busySince.store(0, std::memory_order_relaxed);
    const std::span ready(events.data(), await(index, events, waiting));
    const int64_t now = monotonicTime();
    worker.busySince.store(now, std::memory_order_relaxed);
    std::unique_lock<std::mutex> busy;
    if (index > 0) {
      pausing_.wait(true);
      busy = std::unique_lock(worker.busy);
    }
    worker.forwarder.setTime(now);
    for (const epoll_event& event : ready) {
      if (event.data.u64 != wakeUpToken) serve(worker, event);
      else if (index == 0) runCommands(worker.forwarder);
      else eventfd_read(*worker.wakeUp, &wakeUps);
    }
    if (halted_) continue;
    if (index == 0) keepHeartbeats();
    waiting = worker.forwarder.networkOutput.resume();
  }
}

size_t Workers::await(size_t index, std::span<epoll_event> events, bool soon) {
  const Worker& worker = workers_[index];
  if (halted_) [[unlikely]] {
    pollfd wakeUp{*worker.wakeUp, POLLIN, 0};
    events[0] = {EPOLLIN, {.u64 = wakeUpToken}};
    return poll(&wakeUp, 1, -1) == 1 ? 1 : 0;
  }
  const int count =
      epoll_wait(*worker.poller, events.data(), static_cast<int>(events.size()), soon ? 1 : sleepOf(index));
  return count > 0 ? static_cast<size_t>(count) : 0;
}

void Workers::serve(Worker& worker, const epoll_event& event) {
  if (halted_) return;
  const auto index = static_cast<uint32_t>(event.data.u64);
  if (event.data.u64 >= listenerToken) {
    const auto& listeners = tables_.network.listeners;
    if (index < listeners.size()) worker.forwarder.serve(*listeners[index], event.events);
    return;
  }
  Port& port = tables_.ports[index / 2];
  // The port may have moved to the first worker since the event was read.
  if (port.link && !port.link->broken() && &workerOf(port) == &worker)
    worker.forwarder.serve(port, index % 2, event.events);
}

template <typename Action>
void Workers::whilePaused(Action action) {
  pausing_ = tables_.shared;
  for (size_t index = 1; index < count(); index++) workers_[index].busy.lock();
  action();
  for (size_t index = 1; index < count(); index++) workers_[index].busy.unlock();
  if (pausing_.exchange(false)) pausing_.notify_all();
}

void Workers::runCommands(Forwarder& forwarder) {
  const int wakeUp = *workers_[0].wakeUp;
  if (taken_.empty()) {
    // The control thread may have been preempted while it holds the lock. The event stays set, so we come back.
    const std::unique_lock lock(queueLock_, std::try_to_lock);
    if (!lock) return std::this_thread::yield();
    eventfd_t count = 0;
    eventfd_read(wakeUp, &count);
    taken_.swap(queue_);
    woken_ = false;
  }
  whilePaused([&] {
    for (size_t done = 0; done < commandsPerRound && !taken_.empty(); done++, taken_.pop_front())
      taken_.front()(forwarder);
  });
  if (!taken_.empty()) eventfd_write(wakeUp, 1);
}

int Workers::sleepOf(size_t index) const {
  const std::optional<int64_t> due = index == 0 ? tables_.heartbeats.nextDue() : std::nullopt;
  if (!due) return -1;
  return static_cast<int>(std::clamp<int64_t>((*due - monotonicTime() + millisecond - 1) / millisecond, 0, INT32_MAX));
}

void Workers::keepHeartbeats() {
  HeartbeatSchedule& schedule = tables_.heartbeats;
  const std::optional<int64_t> due = schedule.nextDue();
  const int64_t now = due ? monotonicTime() : 0;
  if (!due || now < *due) return;
  Forwarder& forwarder = workers_[0].forwarder;
  const bool anyOverdue = schedule.run(now, [&](const Heartbeat& heartbeat) {
    forwarder.sendOnChannel(tables_.circuits[heartbeat.circuitRow], heartbeat.spec.channelType,
                            heartbeat.spec.send->payload);
  });
  forwarder.flush();
  const auto readOverflows = [&] { schedule.noteOverflows(tables_.network.overflows(), overflowsReadAt_ = now); };
  if (now - overflowsReadAt_ >= overflowReadInterval) readOverflows();
  if (!anyOverdue) return;
  readOverflows();
  // A missing heartbeat may be waiting in the socket of a worker that is behind, so that work is done first. Under a
  // flood it would take long enough to delay our own heartbeats, so it is done only when a loss would be reported.
  const bool lossIsDue = schedule.lossIsDue(now);
  whilePaused([&] {
    for (Worker& worker : workers_) {
      if (!lossIsDue) break;
      worker.forwarder.setTime(now);
      worker.forwarder.catchUp();
    }
    readOverflows();
    schedule.judge(now, [this](const Heartbeat& heartbeat) { return reportLoss(heartbeat); });
  });
}

// The report goes by the queue of the worker that receives the circuit's packets, and so stays in order with them.
bool Workers::reportLoss(const Heartbeat& heartbeat) {
  const uint32_t row = heartbeat.circuitRow;
  const auto* session = std::get_if<L2tpCarrier>(&tables_.circuits[row].spec.carrier);
  const Upcall upcall{.kind = Upcall::Kind::heartbeatLost, .circuit = row, .generation = heartbeat.spec.generation};
  return tables_.upcalls.pushChannel(session ? session->receive.sessionId % count() : 0, upcall,
                                     tables_.circuitDetails[row], {});
}

}  // namespace framewire
