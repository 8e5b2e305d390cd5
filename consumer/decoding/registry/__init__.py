"""Avro, Protobuf and JSON Schema in Confluent's wire format. A record means what its JSON form means."""
