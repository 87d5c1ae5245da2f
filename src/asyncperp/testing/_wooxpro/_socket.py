"""What WOO X Pro's two sockets share: pings, the idle drop, and one ack for each topic."""

import abc
import time
from collections.abc import Callable

from .._socket import Socket
from .._wire import Json

FirstData = Callable[[], object]

_LONGEST_REQUEST = 2000  # bytes


class TopicError(Exception):
    def __init__(self, text: str, *, echoes_request: bool = True) -> None:
        super().__init__(text)
        self.echoes_request = echoes_request


class Dialect(Socket):
    most_per_address = 500

    def start(self) -> None:
        self._pongs = 0
        self.chores.every(1.0, self._drop_if_idle)

    def hear(self, message: Json | None, text: str) -> None:
        if len(text.encode()) > _LONGEST_REQUEST:
            self.admit({"bytes": len(text.encode())}, has_room=False)
            self.close(1009, "message too big")
        elif message is None:
            self.say({"success": False, "error": f"Invalid message: message must be JSON: {text}"})
        elif message.get("action") == "ping":
            self._pongs += 1
            self.say({"group": "System", "data": f"pong+00000000-0000-4000-8000-{self._pongs:012}"})
        else:
            args = message.get("args")
            self.obey(str(message.get("action")), args if isinstance(args, list) else [], message)

    @abc.abstractmethod
    def follow(self, topic: str) -> FirstData:
        """Subscribe, or raise `TopicError`."""

    def obey(self, action: str, args: list[object], request: Json) -> None:
        if action not in ("subscribe", "unsubscribe", "request") or not args:
            error = f"Invalid message: unrecognized action or no args: {action}"
            return self.say({"action": action, "success": False, "error": error})
        self.admit(request)
        for topic in map(str, args):
            head = {"action": action, "group": topic}
            was_subscribed = topic in self.record.topics
            try:
                first_data = self.follow(topic)
            except TopicError as error:
                echo = {"request": request} if error.echoes_request else {}
                self.say({**head, "success": False, "error": str(error), **echo})
                continue
            ack = head | {"success": True, "request": request}
            is_repeat = action == "subscribe" and was_subscribed
            if action == "unsubscribe" or (is_repeat and not self.readings.repeat_brings_snapshot):
                self.say(ack)
            else:
                self.acknowledge(ack, first_data)
            if action == "unsubscribe" or (action == "request" and not was_subscribed):
                self.unsubscribe(topic)
        return None

    def show(self, topic: str, data: object, *, is_book_update: bool = False) -> None:
        self.push(topic, {"data": data, "group": topic}, is_book_update=is_book_update)

    def _drop_if_idle(self) -> None:
        patience = 60
        if self.readings.idle_drop == "documented":
            patience = 20 if self.record.topics else 5
        if time.monotonic() - self.heard_at >= patience:
            self.close(None, "idle")


def not_found(topic: str) -> TopicError:
    return TopicError(f"Invalid channel: not found {topic}")
