# A web shop on six nodes in three zones. A probability is the chance of being down at a given moment.
hosts:
  zone-a: {availability: 99.99%}
  zone-b: {availability: 99.99%}
  zone-c: {availability: 99.99%}
  node-a1: {availability: 99.9%, in: zone-a}
  node-a2: {availability: 99.9%, in: zone-a}
  node-b1: {availability: 99.9%, in: zone-b}
  node-b2: {availability: 99.9%, in: zone-b}
  node-c1: {availability: 99.9%, in: zone-c}
  node-c2: {availability: 99.9%, in: zone-c}

services:
  storefront:
    runs_on: [node-a1, node-b1, node-c1]
    replica: 0.01
    probability: 0.00005
    calls: [dns, catalogue]
    optional: [ads]
  catalogue: {runs_on: [node-b2, node-c2], replica: 0.003}
  ads: {runs_on: [node-c2], replica: 0.02}
  sign_in:
    runs_on: [node-a2, node-c1]
    replica: 0.005
    calls: [{any_of: [session_cache, session_table]}]
  session_cache: {runs_on: [node-b1], replica: 0.008}
  session_table: {runs_on: [node-c2], replica: 0.02}
  orders:
    runs_on: [node-a1, node-b2]
    replica: 0.007
    calls: [broker, {any_of: [db_primary, db_standby]}, payment_gateway]
  broker: {runs_on: [node-a2, node-b1, node-c1], replica: 0.004, needs: 2}
  db_primary: {runs_on: [node-a2], replica: {mttf: 2000, mttr: 4}}
  db_standby: {runs_on: [node-b2], replica: 0.03}
  payment_gateway: {availability: 99.94%}
  dns: {availability: 99.995%}

journeys:
  checkout: {calls: [storefront, sign_in, orders], slo: 99.8%, label: Customers cannot pay}
  browsing: {calls: [storefront], slo: 99.95%, label: Customers cannot browse}
