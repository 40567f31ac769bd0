"""The Python `mcp` client, driven by lines of JSON: `python_client.py REDIRECT_URL`.

For {"url", "name", "arguments"} it calls that tool and prints {"result"}. If it must sign in first, it prints
{"authorize": URL}, and reads the address that the browser was sent back to.
"""

import asyncio
import json
import sys
from contextlib import AsyncExitStack
from urllib.parse import parse_qsl, urlsplit

import httpx
from mcp import ClientSession
from mcp.client.auth import OAuthClientProvider
from mcp.client.streamable_http import streamable_http_client
from mcp.shared.auth import OAuthClientMetadata


class Storage:
    tokens = client = None

    async def get_tokens(self):
        return self.tokens

    async def set_tokens(self, tokens):
        self.tokens = tokens

    async def get_client_info(self):
        return self.client

    async def set_client_info(self, client):
        self.client = client


def say(**message):
    print(json.dumps(message), flush=True)


async def hear():
    line = await asyncio.to_thread(sys.stdin.readline)
    return json.loads(line) if line else None


async def open_browser(url):
    say(authorize=url)


async def await_callback():
    query = dict(parse_qsl(urlsplit(await hear()).query))
    return query["code"], query["state"]


async def connect(url, stack):
    metadata = OAuthClientMetadata(client_name="test-client", redirect_uris=[sys.argv[1]])
    auth = OAuthClientProvider(url, metadata, Storage(), open_browser, await_callback)
    http = await stack.enter_async_context(httpx.AsyncClient(auth=auth, timeout=60))
    read, write, *_ = await stack.enter_async_context(streamable_http_client(url, http_client=http))
    session = await stack.enter_async_context(ClientSession(read, write))
    await session.initialize()
    await session.list_tools()
    return session


async def main():
    sessions = {}
    async with AsyncExitStack() as stack:
        while call := await hear():
            if call["url"] not in sessions:
                sessions[call["url"]] = await connect(call["url"], stack)
            result = await sessions[call["url"]].call_tool(call["name"], call["arguments"])
            say(result=result.model_dump(mode="json", exclude_none=True))


asyncio.run(main())
