apiVersion: v2
name: gateway
description: A reverse proxy and load balancer for services in Kubernetes, Consul and DNS
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">=1.27.0-0"
keywords: [proxy, load-balancer, http, grpc, consul]
