"""Renders a discovery message's templates in the sandbox that Home Assistant uses.

Reads {"config": ..., "cases": [{topic: payload}]} and prints the entities of each case. An undefined name is an error.
"""

import json
import sys

from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

ENVIRONMENT = ImmutableSandboxedEnvironment(undefined=StrictUndefined)


def render(template, payload):
    names = {"value": payload}
    if payload:
        names["value_json"] = json.loads(payload)
    return ENVIRONMENT.from_string(template).render(names).strip()


def state_of(entity, messages):
    value = render(entity["value_template"], messages[entity["state_topic"]])
    (rule,) = entity["availability"]
    return {"value": value, "availability": render(rule["value_template"], messages[rule["topic"]])}


call = json.load(sys.stdin)
config = call["config"]
shared = {key: config[key] for key in ("state_topic", "availability")}
states = [
    {key: state_of(shared | entity, messages) for key, entity in config["components"].items()}
    for messages in call["cases"]
]
print(json.dumps(states))
