# The dev overlay, with one replay of the files on the claim taxiflow-data in place of the simulator.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: taxiflow-dev
resources:
  - ../dev
  - ../../replay
replicas:
  - { name: taxiflow-simulator, count: 0 }
