"""Turning Kafka's authorization errors into messages that name the missing ACL."""

from confluent_kafka import KafkaError

from consumer.common.errors import UserError


def missing_acl(operation: str, kind: str, name: str) -> str:
    return f"the ACL {operation} on {kind} {name} is missing"


def raise_if_denied(error: KafkaError, *, group: str = "", transactional_id: str = "", **topics: str) -> None:
    """Raise a UserError for an authorization error. `topics` names the topic in use, as `read=`, `write=` and so on."""
    code = error.code()
    if code == KafkaError.GROUP_AUTHORIZATION_FAILED:
        raise UserError(missing_acl("Read", "group", group))
    if code == KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED:
        raise UserError(missing_acl("Write", "transactional id", transactional_id))
    if code == KafkaError.TOPIC_AUTHORIZATION_FAILED and topics:
        raise UserError("; ".join(missing_acl(use.title(), "topic", name) for use, name in topics.items()))


def is_about_the_group(error: KafkaError) -> bool:
    """A consumer that is assigned its partitions and offsets looks for its group, but can read without it."""
    return error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED
