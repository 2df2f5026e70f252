# For compose.yaml. Elsewhere, keep the job's name: the rules select on it.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

scrape_configs:
  - job_name: comove
    authorization:
      credentials_file: /run/secrets/comove-token
    static_configs:
      - targets: ["comove-1:8050", "comove-2:8050"]
