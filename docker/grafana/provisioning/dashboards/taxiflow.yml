apiVersion: 1
providers:
  - name: taxiflow
    type: file
    options:
      path: /etc/grafana/dashboards
