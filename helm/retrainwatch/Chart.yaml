apiVersion: v2
name: retrainwatch
description: A Kafka consumer that says when a model must be retrained, with a proved false-alarm rate.
type: application
# `python -m deploy.generate` copies both versions from pyproject.toml.
version: 0.3.0
appVersion: 0.3.0
keywords: [kafka, drift, monitoring, machine-learning]
