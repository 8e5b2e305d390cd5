"""The CloudEvents of KServe's inference logger, in binary and in structured mode."""

import base64
import binascii

from consumer.decoding.messages import batches, open_inference
from consumer.decoding.messages.content import ID, Content, Document, Message, Wanted, parse
from consumer.decoding.nested import opened
from consumer.decoding.records import UNNEEDED, BadEventError, Reason

_PREFIXES = ("ce_", "ce-")


def read(message: Message, wanted: Wanted) -> Content:
    """In structured mode the attributes are added to the message's headers, so that a path works in both modes."""
    attributes = {name[3:].lower(): value for name, value in message.headers.items() if name.lower()[:3] in _PREFIXES}
    is_binary = "type" in attributes
    if not is_binary:
        attributes = parse(message.value)
        message.headers.update({f"ce_{name}": value for name, value in attributes.items() if isinstance(value, str)})
    if not isinstance(kind := attributes.get("type"), str):
        raise BadEventError(Reason.MISSING_FIELD, "the message is no CloudEvent: it has no type, and no header ce_type")
    if not kind.endswith((".request", ".response")) or attributes.get("component", "predictor") != "predictor":
        return Content({}, skip=UNNEEDED)  # a transformer or an explainer logs the same request under the same id
    body = parse(message.value) if is_binary else _data(attributes)
    content = (open_inference.of_document if open_inference.is_v2(body) else batches.of_document)(body, wanted)
    is_request = kind.endswith(".request")
    if not (content.is_request if is_request else content.is_response):
        raise BadEventError(Reason.MISSING_FIELD, f"the body has no {'instances' if is_request else 'predictions'}")
    content.is_request, content.is_response = is_request, not is_request
    content.fallback = {"model_name": attributes.get("inferenceservicename"), **attributes}
    if wanted.is_open(ID):
        content.shared[ID] = attributes.get("id")
    return content


def _data(event: Document) -> Document:
    if isinstance(encoded := event.get("data_base64"), str):
        try:
            return parse(base64.b64decode(encoded))
        except (binascii.Error, ValueError):
            raise BadEventError(Reason.WRONG_TYPE, "data_base64 is not base64") from None
    if not isinstance(data := opened(event.get("data"), "data"), dict):
        raise BadEventError(Reason.MISSING_FIELD, "the CloudEvent has no object under data")
    return data
