import { closeSync, existsSync, mkdirSync, openSync, readFileSync } from 'node:fs';
import { renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { SluiceError } from '../errors.js';

const SLACK_BYTES = 8 * 1024 * 1024;
const CHUNK_BYTES = 1024 * 1024;

export interface JournalOptions<Entry> {
  file: string;
  /** The first line of the file, such as `sluice-queue/1`. */
  format: string;
  replay(entry: Entry): void;
  /** Entries that rebuild the present state from nothing. */
  snapshot(): Iterable<Entry>;
}

/**
 * One JSON entry a line, each kept whole or not at all. It outlives a killed process but, as it
 * never waits for the disk, not a power cut.
 */
export class Journal<Entry> {
  private descriptor: number | undefined;
  private bytes = 0;
  private compactAt = 0;

  constructor(private readonly options: JournalOptions<Entry>) {
    mkdirSync(dirname(options.file), { recursive: true });
    if (existsSync(options.file)) this.replay();
    this.compact();
  }

  append(entry: Entry): void {
    // Doubling keeps the cost of compaction in proportion to what is written.
    if (this.bytes > this.compactAt) this.compact();
    this.write(`${JSON.stringify(entry)}\n`);
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  private replay(): void {
    const { file, format } = this.options;
    const content = readFileSync(file);
    let start = content.indexOf('\n') + 1;
    try {
      if (content.toString('utf8', 0, start) !== `${format}\n`) throw new Error('Unknown format');
      // Whatever follows the last line break was cut short by a crash, and never acknowledged.
      for (let end; (end = content.indexOf('\n', start)) >= 0; start = end + 1) {
        this.options.replay(JSON.parse(content.toString('utf8', start, end)) as Entry);
      }
    } catch (cause) {
      throw new SluiceError(
        'conflict',
        `${file} is damaged or is not in the format ${format}. ` +
          'Use the version of Sluice that wrote it, or start afresh with another --data folder.',
        { cause },
      );
    }
  }

  private compact(): void {
    const { file, format } = this.options;
    this.close();
    this.descriptor = openSync(`${file}.new`, 'w');
    this.bytes = 0;
    let chunk = `${format}\n`;
    for (const entry of this.options.snapshot()) {
      chunk += `${JSON.stringify(entry)}\n`;
      if (chunk.length < CHUNK_BYTES) continue;
      this.write(chunk);
      chunk = '';
    }
    this.write(chunk);
    // Windows will not rename an open file.
    this.close();
    renameSync(`${file}.new`, file);
    this.descriptor = openSync(file, 'a');
    this.compactAt = 2 * this.bytes + SLACK_BYTES;
  }

  private write(text: string): void {
    if (this.descriptor === undefined) throw new Error(`${this.options.file} is closed.`);
    writeFileSync(this.descriptor, text);
    this.bytes += text.length;
  }
}
