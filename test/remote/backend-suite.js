// What every back end must do.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { seededBytes } from '../support/seeded-bytes.js';

const text = (value) => Buffer.from(value);

async function listed(backend, folder) {
  const found = [];
  for await (const info of backend.list(folder)) found.push(info);
  return found.sort((a, b) => a.name.localeCompare(b.name));
}

/** `place(t)` gives a function that connects to one new, empty place. More than `pageSize` objects take two pages. */
export function backendSuite(kind, place, pageSize) {
  const check = (name, run) =>
    test(`${kind}: ${name}`, async (t) => {
      const opened = [];
      t.after(() => Promise.all(opened.map((backend) => backend.close())));
      const connect = await place(t);
      const open = () => opened[opened.push(connect()) - 1];
      await run(open(), open);
    });

  check('objects are written, replaced, read by range and removed', async (backend) => {
    assert.equal(await backend.isVacant(), true);
    assert.equal(await backend.read('packs/a'), undefined);
    assert.equal(await backend.read('packs/a', { offset: 0, length: 5 }), undefined);
    assert.equal(await backend.readTagged('manifest'), undefined);
    assert.deepEqual(await listed(backend, 'packs'), []);

    const bytes = seededBytes(kind, 3_000_000);
    await backend.write('packs/a', text('first'));
    await backend.write('packs/a', bytes);
    await backend.write('packs/empty', text(''));
    assert.equal(await backend.isVacant(), false);
    assert.ok(bytes.equals(await backend.read('packs/a')));
    assert.equal((await backend.read('packs/empty')).length, 0);
    for (const [offset, length] of [
      [0, 1],
      [123_456, 700_000],
      [2_999_990, 100],
      [3_000_000, 10],
      [4_000_000, 10],
    ]) {
      const found = await backend.read('packs/a', { offset, length });
      assert.ok(bytes.subarray(offset, offset + length).equals(found), `${length} bytes at ${offset}`);
    }
    await backend.remove('packs/a');
    await backend.remove('packs/a');
    assert.equal(await backend.read('packs/a'), undefined);
    for (const name of ['../out', 'packs/../../out', '/out', 'packs/..', '']) {
      await assert.rejects(backend.write(name, text('x')), { code: 'refused' });
      await assert.rejects(backend.read(name), { code: 'refused' });
    }
  });

  check('a listing of several pages names each object of its folder once', async (backend) => {
    const names = Array.from(
      { length: pageSize + 3 },
      (_, index) => `packs/p${String(index).padStart(4, '0')}`,
    );
    await Promise.all(names.map((name, index) => backend.write(name, Buffer.alloc(index % 7))));
    await backend.write('index/other', text('x'));
    const found = await listed(backend, 'packs');
    assert.deepEqual(
      found.map(({ name, size }) => [name, size]),
      names.map((name, index) => [name, index % 7]),
    );
    assert.ok(found.every(({ time }) => Math.abs(time - Date.now()) < 3_600_000));
  });

  check('a swap needs the present tag, and of racing ones exactly one wins', async (backend, open) => {
    const rivals = [backend, open(), open()];
    let tag;
    for (let round = 0; round < 3; round++) {
      const offers = Array.from({ length: 8 }, (_, index) => text(`round ${round}, offer ${index}`));
      const won = await Promise.all(
        offers.map((bytes, index) => rivals[index % 3].swap('manifest', tag, bytes)),
      );
      assert.equal(won.filter(Boolean).length, 1);
      const now = await backend.readTagged('manifest');
      assert.deepEqual(now.bytes, offers[won.indexOf(true)]);
      assert.equal(await backend.swap('manifest', tag, text('late')), false);
      tag = now.tag;
    }
    await backend.remove('manifest');
    assert.equal(await backend.swap('manifest', tag, text('gone')), false);
  });
}
