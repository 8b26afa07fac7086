# actionlint checks this workflow. It has not been run on GitHub or against AWS.
# CONTRIBUTING.md lists the variables and the IAM role that it needs.
name: Deploy

on:
  workflow_dispatch:
    inputs:
      environment:
        description: The environment to deploy and verify
        type: choice
        options: [dev, staging, prod]
        default: dev

permissions:
  contents: read

concurrency:
  group: deploy-${{ inputs.environment }}
  cancel-in-progress: false

jobs:
  deploy:
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    environment: ${{ inputs.environment }}
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      # Lambda's version of Python, so that the layers are compiled for it.
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: make setup
      - uses: aws-actions/configure-aws-credentials@v5
        with:
          role-to-assume: ${{ vars.AWS_ROLE_ARN }}
          aws-region: ${{ vars.AWS_REGION }}
          role-duration-seconds: 7200
      - name: Deploy and verify
        shell: bash
        env:
          ENVIRONMENT: ${{ inputs.environment }}
          SETTINGS: ${{ vars.MARKBOOK_SETTINGS }}
        run: |
          read -r -d '' -a settings <<< "$SETTINGS" || true
          options=()
          for setting in "${settings[@]}"; do options+=(-c "$setting"); done
          # A first deployment returns an operator's token, which must stay out of the log.
          .venv/bin/markbook deploy --env "$ENVIRONMENT" --yes --json "${options[@]}" |
            jq 'del(.operator_token)'
