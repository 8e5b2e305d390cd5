"""Avro, Protobuf and JSON Schema in Confluent's wire format, turned into the JSON that the decoder reads."""
