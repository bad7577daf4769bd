/** Makes sure that a command whose standard output could not be written says so, and fails. */
import { fstatSync, writeFileSync } from 'node:fs';

/** Node ignores a short write to a file, which is what a disk gives as it fills. This writes the rest, or fails. */
function completeShortWrites(): void {
  if (!fstatSync(1).isFile()) return;
  process.stdout._write = (chunk: Buffer, _, done) => {
    try {
      writeFileSync(1, chunk);
    } catch (error) {
      return done(error as Error);
    }
    done();
  };
}

/** Ends the process when standard output fails. Returns a function that cancels this. */
export function guardOutput(): () => void {
  completeShortWrites();
  let failure: NodeJS.ErrnoException | null = null;
  const end = (error: Error) => {
    failure = error;
    process.exit();
  };
  const report = () => {
    // `--help` exits before the stream has emitted its error.
    failure ??= process.stdout.errored;
    // A reader that has had enough, such as `head`, ends a command quietly.
    if (!failure || failure.code === 'EPIPE') return;
    console.error(`The output is incomplete, because it could not be written: ${failure.message}.`);
    process.exitCode = 1;
  };
  process.stdout.on('error', end);
  process.on('exit', report);
  return () => {
    process.stdout.off('error', end);
    process.off('exit', report);
  };
}

/** Waits until the reader has room for the text, so that a long output does not pile up in memory. */
export const writeOutput = (text: string): Promise<unknown> =>
  new Promise((resolve) => process.stdout.write(text, resolve));
