apiVersion: v2
name: retrainwatch
description: A Kafka consumer that says when a model must be retrained, with a proved false-alarm rate.
type: application
version: 0.1.0
appVersion: 0.1.0
keywords: [kafka, drift, monitoring, machine-learning]
