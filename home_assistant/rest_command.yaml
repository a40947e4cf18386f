# A blueprint cannot define a REST command, so this goes into configuration.yaml.
rest_command:
  energyrl:
    url: http://127.0.0.1:8400/act
    method: post
    content_type: application/json
    headers:
      # In secrets.yaml, this is the word Bearer, a space, and the server's ENERGYRL_TOKEN.
      authorization: !secret energyrl_authorization
    payload: "{{ call | to_json }}"
    timeout: 10
