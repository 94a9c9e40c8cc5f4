apiVersion: v2
name: pcc
description: A persistent client cache that puts the nodes' own disks in front of a shared volume
type: application
version: 0.1.0
appVersion: 0.1.0
# Tokens name their node from 1.30 on, and admission policies are stable there.
kubeVersion: ">=1.30.0-0"
