"""Ends a search when its client hangs up."""

import asyncio
import threading

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kws_index._front_ends import cancelled_by


class CancelOnHangUp:
    """A server only reports a closed connection to code that is reading the request, so this keeps reading it."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] != "GET":  # every route that searches is a GET
            await self._app(scope, receive, send)
            return
        hung_up, messages = threading.Event(), asyncio.Queue[Message]()

        async def listen() -> None:
            while (message := await receive())["type"] != "http.disconnect":
                if not message.get("more_body"):  # no such route reads a body, so none is kept
                    messages.put_nowait({"type": "http.request"})
            hung_up.set()
            messages.put_nowait(message)

        listener = asyncio.create_task(listen())
        try:
            with cancelled_by(hung_up):
                await self._app(scope, messages.get, send)
        finally:
            listener.cancel()
