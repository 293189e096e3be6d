"""A producer process: `python sender.py URL NAME COUNT`. It prints each acknowledged event's id and version."""

import asyncio
import sys

import pyoxigraph as ox

import quadlog

PREFIX = "PREFIX : <http://example.org/> "
TEXTS = [
    "INSERT DATA { GRAPH ?me { ?it a :Neuron ; :part [ :of ?it ] } }",
    "INSERT { GRAPH ?me { ?it :at ?now ; :uuid ?uuid } } WHERE { BIND(NOW() AS ?now) BIND(UUID() AS ?uuid) }",
    "INSERT DATA { GRAPH ?me { ?it :feeds [] } }",
    "DELETE { ?me :last ?old } INSERT { GRAPH ?me { ?me :last ?it } } WHERE { OPTIONAL { ?me :last ?old } }",
]


async def send(url, name, count):
    async with quadlog.Producer(url, timeout=120) as producer:
        deliveries = []
        for n in range(count):
            values = {
                "me": ox.NamedNode(f"http://example.org/{name}"),
                "it": ox.NamedNode(f"http://example.org/{name}-{n}"),
            }
            deliveries.append(await producer.send_update(PREFIX + TEXTS[n % 4], parameters=values, id=f"{name}-{n}"))
            await asyncio.sleep(0.06)
        for delivery in deliveries:
            print(delivery.id, (await delivery).version)


if __name__ == "__main__":
    asyncio.run(send(sys.argv[1], sys.argv[2], int(sys.argv[3])))
