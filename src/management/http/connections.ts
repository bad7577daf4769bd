/**
 * Bounds the connections of one HTTP listener without ever turning a new client away. When there are too many, an old
 * one is closed, so clients that send nothing or read nothing cannot make a health check or `framewire status` fail.
 */
import type { Socket } from 'node:net';

export class Connections {
  /** Those that have sent no request yet, or whose short answer has been written. Both sets have the oldest first. */
  private readonly waiting = new Set<Socket>();
  /** Those whose answer takes time, such as a reload, a large status or a stream of events. */
  private readonly answering = new Set<Socket>();

  /** There may be `limit` connections of each of the two kinds. */
  constructor(private readonly limit: number) {}

  opened(socket: Socket): void {
    socket.once('close', () => this.forget(socket));
    const [oldest] = this.waiting;
    if (oldest && this.waiting.size >= this.limit) this.evict(oldest);
    this.waiting.add(socket);
  }

  beginLongAnswer(socket: Socket): void {
    if (!this.waiting.delete(socket)) return;
    if (this.answering.size >= this.limit) {
      const all = [...this.answering];
      const notReading = all.find(({ writableLength }) => writableLength > 0);
      // Only streams turn their timeout off. A stream is easier to begin again than a reload is to ask about.
      const victim = notReading ?? all.find(({ timeout }) => timeout === 0) ?? all[0];
      if (victim) this.evict(victim);
    }
    this.answering.add(socket);
  }

  private evict(socket: Socket): void {
    this.forget(socket);
    socket.destroy();
  }

  private forget(socket: Socket): void {
    this.waiting.delete(socket);
    this.answering.delete(socket);
  }
}
