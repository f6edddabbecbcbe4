// Keeps a stock list with history, counts on two branches at once, and merges the counts.
import { openKeyValueStore } from 'varve';

const store = await openKeyValueStore(':memory:');
const stock = store.dataset('stock');

stock.put('fruit/apple', '10');
stock.put('fruit/pear', '4');
stock.put('nut/hazel', '50');
store.commit('Opening stock');
await store.createTag('opening');
await store.createBranch('market');

stock.put('fruit/apple', '7');
store.commit('Sell three apples in the shop');

await store.switch('market');
store.batch([
  { type: 'put', dataset: 'stock', key: 'fruit/apple', value: '8' },
  { type: 'delete', dataset: 'stock', key: 'fruit/pear' },
]);
store.commit('Sell two apples and all pears at the market');

await store.switch('main');
store.merge('market', {
  // Both sold apples, so both sales count.
  choose: ({ base, ours, theirs }) => ({ value: String(Number(ours) + Number(theirs) - Number(base)) }),
});

for (const [key, value] of stock.scan({ prefix: 'fruit/' })) console.log(`${key}: ${value}`);
console.log(`pears at opening: ${store.at('opening').dataset('stock').get('fruit/pear')}`);
for (const { key, before, after } of store.diff('opening', 'main')) {
  console.log(`${key} went from ${before} to ${after ?? 'none'}`);
}
await store.close();
