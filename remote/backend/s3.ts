import { hash } from 'node:crypto';
import type { Readable } from 'node:stream';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  type ListObjectsV2CommandOutput,
  PutObjectCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import { state as clientNotice } from '@aws-sdk/core/client';
import { loadConfig } from '@smithy/core/config';
import { VarveError } from '../../base/errors.js';
import type { S3Address } from '../address.js';
import {
  type Backend,
  type ByteRange,
  checkObjectName,
  MAX_OBJECT_BYTES,
  type ObjectInfo,
  oversized,
  type Tagged,
  unreachable,
} from './backend.js';
import { type Patience, Retrier } from './retry.js';
import { explainS3Failure, nameOfFailure, statusOf } from './s3-failure.js';

/** An object whose only use is to be written under conditions that do not hold. */
const PROBE = 'conditions';
const PROBE_BYTES = Buffer.from('Varve writes here to test conditional writes.\n');
const WRONG_TAG = '0'.repeat(32);
const DEFAULT_REGION = 'us-east-1';

type Condition = { IfMatch: string } | { IfNoneMatch: '*' } | Record<string, never>;

/** The client's own search would end by asking EC2's metadata service. Amazon redirects a wrong guess. */
const findRegion = (): Promise<string> =>
  loadConfig({
    environmentVariableSelector: (variables) =>
      variables.AWS_REGION || variables.AWS_DEFAULT_REGION || undefined,
    configFileSelector: (profile) => profile.region,
    default: DEFAULT_REGION,
  })();

const ignore = (): void => {};
/** Without a logger, the client writes its warnings to the console. */
const SILENT = { trace: ignore, debug: ignore, info: ignore, warn: ignore, error: ignore };

/** The client finds its endpoint and credentials as every AWS tool does. */
async function makeClient({ silence }: Patience): Promise<S3Client> {
  // The client is pinned to a release that supports our Node, so its notice about later ones is only noise.
  clientNotice.warningEmitted = true;
  const region = await findRegion();
  const finder = new S3Client({ region });
  return new S3Client({
    region,
    logger: SILENT,
    maxAttempts: 1,
    followRegionRedirects: true,
    // Most servers but Amazon's have no DNS name for each bucket.
    forcePathStyle: (await finder.config.serviceConfiguredEndpoint?.()) !== undefined,
    // Many servers refuse the newer checksums. The signature covers a hash of the body.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { connectionTimeout: silence, socketTimeout: silence },
  });
}

/** Objects under a prefix of a bucket. */
export class S3Backend implements Backend {
  readonly #address: S3Address;
  readonly #retrier: Retrier;
  readonly #pageSize: number;
  #client: Promise<S3Client> | undefined;
  /** Some servers match a tag only without its quotes, and others only with them. */
  #quote: '' | '"' = '';
  readonly #provenQuotes = new Set<string>();

  constructor(address: S3Address, patience: Patience, pageSize = 1000) {
    this.#address = address;
    this.#retrier = new Retrier(patience);
    this.#pageSize = pageSize;
  }

  async read(name: string, range?: ByteRange): Promise<Buffer | undefined> {
    return (await this.#get(name, range))?.bytes;
  }

  readTagged(name: string): Promise<Tagged | undefined> {
    return this.#get(name);
  }

  async write(name: string, bytes: Buffer): Promise<void> {
    await this.#request((client) => client.send(this.#put(name, bytes, {})));
  }

  async remove(name: string): Promise<void> {
    await this.#request((client) => client.send(new DeleteObjectCommand(this.#locate(name))));
  }

  async *list(folder: string): AsyncGenerator<ObjectInfo> {
    let token: string | undefined;
    do {
      const page = await this.#page(`${checkObjectName(folder)}/`, this.#pageSize, token);
      for (const { Key = '', Size = 0, LastModified } of page.Contents ?? []) {
        const name = Key.slice(this.#address.prefix.length);
        yield { name, size: Size, time: LastModified?.getTime() ?? Date.now() };
      }
      token = page.IsTruncated ? page.NextContinuationToken : undefined;
    } while (token !== undefined);
  }

  async isVacant(): Promise<boolean> {
    const { prefix } = this.#address;
    const { Contents = [] } = await this.#page('', 3, undefined);
    // Consoles mark a folder with an empty object.
    return Contents.every(({ Key }) => Key === prefix || Key === prefix + PROBE);
  }

  async swap(name: string, tag: string | undefined, bytes: Buffer): Promise<boolean> {
    if (await this.#swapOnce(name, tag, bytes)) return true;
    if (tag === undefined || (await this.readTagged(name))?.tag !== tag) return false;
    this.#quote = this.#quote === '' ? '"' : '';
    return this.#swapOnce(name, tag, bytes);
  }

  async close(): Promise<void> {
    const [made] = await Promise.allSettled([this.#client]);
    if (made.status === 'fulfilled') made.value?.destroy();
  }

  async #swapOnce(name: string, tag: string | undefined, bytes: Buffer): Promise<boolean> {
    const quote = this.#quote;
    await this.#proveConditions(quote);
    return this.#putIf(
      name,
      bytes,
      tag === undefined ? { IfNoneMatch: '*' } : { IfMatch: quote + tag + quote },
    );
  }

  /** A server that ignores the conditions would let one push overwrite another. */
  async #proveConditions(quote: string): Promise<void> {
    if (this.#provenQuotes.has(quote)) return;
    const create = (): Promise<boolean> => this.#putIf(PROBE, PROBE_BYTES, { IfNoneMatch: '*' });
    const overwrites = (await create()) && (await create());
    if (overwrites || (await this.#putIf(PROBE, PROBE_BYTES, { IfMatch: quote + WRONG_TAG + quote }))) {
      const message = `the server of ${this.#address.url} ignores conditional writes, so a push could be lost`;
      throw new VarveError('refused', message, 'use a server that honours If-Match and If-None-Match');
    }
    this.#provenQuotes.add(quote);
  }

  /** The loser of a race may get 500, and then learns the truth from the next try. */
  #putIf(name: string, bytes: Buffer, condition: Condition): Promise<boolean> {
    return this.#request(async (client) => {
      try {
        await client.send(this.#put(name, bytes, condition));
        return true;
      } catch (error) {
        const status = statusOf(error);
        if (status === 412 || status === 409 || nameOfFailure(error) === 'NoSuchKey') return false;
        if (status !== 501) throw error;
        const message = `the server of ${this.#address.url} has no conditional writes, so a push could be lost`;
        throw new VarveError('refused', message, 'use a server that honours If-Match and If-None-Match');
      }
    });
  }

  #put(name: string, Body: Buffer, condition: Condition): PutObjectCommand {
    return new PutObjectCommand({ ...this.#locate(name), Body, ...condition });
  }

  #get(name: string, range?: ByteRange): Promise<Tagged | undefined> {
    const Range = range && `bytes=${range.offset}-${range.offset + Math.max(1, range.length) - 1}`;
    return this.#request(async (client) => {
      try {
        const answer = await client.send(new GetObjectCommand({ ...this.#locate(name), Range }));
        const whole = await this.#collect(name, answer.Body as Readable);
        // A server may ignore the range, and send it all.
        const start = answer.ContentRange === undefined ? (range?.offset ?? 0) : 0;
        const bytes = range === undefined ? whole : whole.subarray(start, start + range.length);
        return { bytes, tag: answer.ETag?.replaceAll('"', '') ?? hash('md5', bytes) };
      } catch (error) {
        if (statusOf(error) === 416) return { bytes: Buffer.alloc(0), tag: '' };
        if (statusOf(error) === 404 && nameOfFailure(error) !== 'NoSuchBucket') return undefined;
        throw error;
      }
    });
  }

  async #collect(name: string, body: Readable): Promise<Buffer> {
    const { url } = this.#address;
    const stall = (): unknown => body.destroy(unreachable(url, 'the server stopped sending'));
    const timer = setTimeout(stall, this.#retrier.patience.silence);
    const pieces: Buffer[] = [];
    let size = 0;
    try {
      for await (const piece of body) {
        timer.refresh();
        size += piece.length;
        if (size > MAX_OBJECT_BYTES) throw oversized(url, name);
        pieces.push(piece);
      }
    } finally {
      clearTimeout(timer);
    }
    return Buffer.concat(pieces);
  }

  #page(folder: string, MaxKeys: number, token: string | undefined): Promise<ListObjectsV2CommandOutput> {
    const { bucket, prefix } = this.#address;
    const input = { Bucket: bucket, Prefix: prefix + folder, MaxKeys, ContinuationToken: token };
    return this.#request((client) => client.send(new ListObjectsV2Command(input)));
  }

  #locate(name: string): { Bucket: string; Key: string } {
    return { Bucket: this.#address.bucket, Key: this.#address.prefix + checkObjectName(name) };
  }

  #request<T>(send: (client: S3Client) => Promise<T>): Promise<T> {
    return this.#retrier.run(async () => {
      try {
        this.#client ??= makeClient(this.#retrier.patience);
        return await send(await this.#client);
      } catch (error) {
        throw explainS3Failure(this.#address.url, error);
      }
    });
  }
}
