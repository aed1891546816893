"""The peer of single-sample ingest: a FastAPI route that does one XADD."""

import sys

import uvicorn
from fastapi import FastAPI, Request, Response
from redis.asyncio import Redis

app = FastAPI()


@app.post("/v1/channels/{id}/samples")
async def add(request: Request) -> Response:
    await app.state.redis.xadd("bare", {"sample": await request.body()})
    return Response(b'{"accepted":1}', 202, media_type="application/json")


if __name__ == "__main__":
    app.state.redis = Redis.from_url(sys.argv[2])
    uvicorn.run(app, port=int(sys.argv[1]), access_log=False)
