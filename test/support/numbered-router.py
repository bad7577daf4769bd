"""A Frame Relay router on UDP serial links that sends numbered frames and checks those of the router at the far end.

Arguments: pseudowires, pseudowires on each port, frames a second. Port N listens at 127.0.0.1:(30000 + N), faces the
gateway at 20000 + N, has DLCIs from 16, and polls by ANSI LMI twice a second.
Each line of input is a command: "start" and "stop" the traffic, or "report". Each is answered with a line of JSON.
"""
import json, os, selectors, socket, struct, sys, time

total, per_port, rate = map(int, sys.argv[1:])
SO_RCVBUFFORCE, SO_TIMESTAMPNS = 33, 35
POLL_INTERVAL, LIFETIME = 0.5, 3600
selector = selectors.DefaultSelector()
selector.register(0, selectors.EVENT_READ)


class Port:
    def __init__(self, index):
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        try:
            self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 4 << 20)
        except PermissionError:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        self.socket.bind(("127.0.0.1", 30000 + index))
        self.gateway = ("127.0.0.1", 20000 + index)
        self.sent = self.received = 0
        self.awaited = {}
        selector.register(self.socket, selectors.EVENT_READ, self)

    def poll(self):
        # A real router polls every 10 s. This one is faster only as long as it is answered.
        if self.awaited:
            return
        self.sent = self.sent % 255 + 1
        if sending:
            self.awaited[self.sent] = time.monotonic()
        enquiry = bytes.fromhex("0001 03 08 00 75 95 010100 0302") + bytes([self.sent, self.received])
        self.socket.sendto(enquiry, self.gateway)

    def status(self, message):
        at = 7
        while at < len(message):
            if message[at] == 3:
                self.received = message[at + 2]
                if asked := self.awaited.pop(message[at + 3], None):
                    poll_waits.append(1000 * (time.monotonic() - asked))
            elif message[at] == 7 and sending and message[at + 4] != 0x82:
                counts["inactiveOrNew"] += 1
            at += 2 + message[at + 1]


def send(number):
    # Every second frame takes the first pseudowire, where frames are close enough together to overtake each other.
    # The others step through all the pseudowires by a prime, so that a short run touches every port.
    index = 0 if number % 2 else number // 2 * 7919 % total
    port, dlci = ports[index // per_port], 16 + index % per_port
    frame = struct.pack("!BBI58x", dlci >> 4 << 2, (dlci & 15) << 4 | 1, number)
    port.socket.sendto(frame, port.gateway)


def receive(port):
    frame, ancillary, _, _ = port.socket.recvmsg(65536, 64)
    if frame[:2] == b"\x00\x01":
        return port.status(frame)
    (number,) = struct.unpack_from("!I", frame, 2)
    circuit = (port, frame[:2])
    counts["repeated"] += number in seen
    counts["reordered"] += number < highest.get(circuit, 0)
    seen.add(number)
    highest[circuit] = max(number, highest.get(circuit, 0))
    # The kernel's time of arrival does not depend on when this process gets to run.
    seconds, nanoseconds = struct.unpack("ll", ancillary[0][2])
    arrivals.append(1000 * seconds + nanoseconds / 1e6)


def obey(command):
    global sending, next_frame
    if command == "start":
        sending, next_frame = True, time.monotonic()
        arrivals.clear()
        poll_waits.clear()
    elif command == "stop":
        sending = False
    arrivals.sort()
    silence = max((later - earlier for earlier, later in zip(arrivals, arrivals[1:])), default=0)
    unanswered = sum(len(port.awaited) for port in ports)
    times = {"longestSilence": silence, "longestPollWait": max(poll_waits, default=0)}
    print(json.dumps({**counts, **times, "received": len(seen), "unansweredPolls": unanswered}), flush=True)


ports = [Port(index) for index in range(-(-total // per_port))]
counts = {"sent": 0, "repeated": 0, "reordered": 0, "inactiveOrNew": 0}
seen, highest, arrivals, poll_waits = set(), {}, [], []
sending, polls = False, 0
began = next_frame = next_poll = time.monotonic()
while (now := time.monotonic()) < began + LIFETIME:
    if now >= next_poll:
        ports[polls % len(ports)].poll()
        polls += 1
        next_poll = now + POLL_INTERVAL / min(len(ports), 10)
    # After a stall of this process, frames go on at their rate and not in a burst.
    next_frame = max(next_frame, now - 0.02)
    while sending and now >= next_frame:
        send(counts["sent"])
        counts["sent"] += 1
        next_frame += 1 / rate
    for key, _ in selector.select((min(next_poll, next_frame) if sending else next_poll) - now):
        if key.data:
            receive(key.data)
        elif commands := os.read(0, 4096).decode().split():
            for command in commands:
                obey(command)
        else:
            sys.exit()
