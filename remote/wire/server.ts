// `varve serve`: one session, for one path, over a pair of pipes.
import { randomBytes } from 'node:crypto';
import type { Readable, Writable } from 'node:stream';
import { toWire, unknownFormat, VarveError } from '../../base/errors.js';
import { isStore, readStoreDescription } from '../../store/store-directory.js';
import { localBackend } from '../connector.js';
import { Tasks } from '../parallel.js';
import { isId, isListOf } from '../parse.js';
import { isSignedBy } from '../trust/identity.js';
import { trustedKeys } from '../trust/peers.js';
import { Garbled, type Message, MessageWriter, PROTOCOL, readMessages } from './channel.js';
import { admission } from './connection.js';
import { badCall, expect, type Handlers, isText, type Reply, type Served, serveObjects } from './handlers.js';
import { type StoreHost, serveStore } from './store-handlers.js';

const PARALLEL_CALLS = 16;
const WRITING_CALLS = ['write', 'remove', 'swap', 'wanted', 'receive', 'publish'];

export interface ServerHost extends StoreHost {
  /** The place that a requested path means. It refuses one that is not to be served. */
  resolve(requested: string): string;
  isReadOnly: boolean;
  keyFile: string | undefined;
}

interface Greeting {
  requested: string;
  path: string;
  via: string[];
  /** Set when peers are listed. */
  guard: { challenge: string; trusted: Set<string> } | undefined;
}

class Session {
  readonly #host: ServerHost;
  #greeting: Greeting | undefined;
  #served: Served | undefined;
  readonly #door: Handlers = {
    hello: ([protocol, path, via]) => {
      if (protocol !== PROTOCOL) throw unknownFormat("the other side's protocol", protocol);
      return this.#greet(expect(path, isText), isListOf(via, isId) ? via : []);
    },
    enter: ([key, signature]) => this.#enter(String(key), String(signature)),
  };

  constructor(host: ServerHost) {
    this.#host = host;
  }

  async answer({ header: { method, args }, body }: Message): Promise<Reply> {
    const handlers = this.#served?.handlers ?? this.#door;
    const handler = isText(method) && Object.hasOwn(handlers, method) ? handlers[method] : undefined;
    if (handler === undefined || !Array.isArray(args)) throw badCall();
    if (this.#host.isReadOnly && WRITING_CALLS.includes(String(method))) {
      throw new VarveError(
        'refused',
        `${this.#greeting?.requested} is served read-only`,
        'push to another remote',
      );
    }
    // A stranger who may only read must not be able to hold on to space either.
    return this.#host.isReadOnly && method === 'keepFor' ? {} : handler(args, body);
  }

  async close(): Promise<void> {
    await this.#served?.close();
  }

  #greet(requested: string, via: string[]): Reply {
    const path = this.#host.resolve(requested);
    // On this machine the server is the caller's own child, which could as well read a bare remote's files itself.
    const trusted = trustedKeys(path, isStore(path) ? undefined : this.#host.keyFile);
    const guard = trusted && { challenge: randomBytes(32).toString('hex'), trusted };
    this.#greeting = { requested, path, via, guard };
    return { result: { challenge: guard?.challenge } };
  }

  #enter(key: string, signature: string): Reply {
    if (this.#greeting === undefined) throw badCall();
    const { requested, path, via, guard } = this.#greeting;
    if (
      guard &&
      !(guard.trusted.has(key) && isSignedBy(key, signature, admission(guard.challenge, requested)))
    ) {
      const hint = `ask its owner to run \`varve peer add NAME ${key}\``;
      throw new VarveError(
        'refused',
        `${requested} admits only its peers, and your key is not among them`,
        hint,
      );
    }
    const description = isStore(path) ? readStoreDescription(path) : undefined;
    if (description !== undefined && via.includes(description.id)) {
      const hint = 'add a remote that holds the data itself';
      throw new VarveError(
        'refused',
        `${requested} is a lazy clone that is itself waiting for this blob`,
        hint,
      );
    }
    this.#served = description
      ? serveStore(path, description, via, this.#host)
      : serveObjects(localBackend(path));
    return { result: { isStore: description !== undefined } };
  }
}

/** Answers calls until the input ends. */
export async function serve(input: Readable, output: Writable, host: ServerHost): Promise<void> {
  const session = new Session(host);
  const writer = new MessageWriter(output);
  const calls = new Tasks(PARALLEL_CALLS);
  const answer = (message: Message): Promise<void> =>
    session.answer(message).then(
      ({ result, body }) => writer.send({ id: message.header.id, result }, body),
      (error) => writer.send({ id: message.header.id, error: { ...toWire(error), stack: undefined } }),
    );
  try {
    for await (const message of readMessages(input)) await calls.start(() => answer(message));
  } catch (error) {
    if (!(error instanceof Garbled)) throw error;
    throw new VarveError(
      'usage',
      "the input is not Varve's protocol",
      'this command is for `ssh://` remotes to run',
    );
  } finally {
    await calls.settle();
    await session.close();
  }
}
